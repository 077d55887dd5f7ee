import assert from "node:assert/strict";
import { createDocument, parse, type XmlNode } from "../../xml/mod.ts";
import { readRoot, writeRoot } from "./support.ts";

const MOVES = [
  "toParent",
  "toFirstChild",
  "toLastChild",
  "toNextSibling",
  "toPreviousSibling",
  "toFirstElementChild",
  "toLastElementChild",
  "toNextElementSibling",
  "toPreviousElementSibling",
] as const;

function propertiesOf(node: XmlNode): unknown[] {
  return [node.type, node.name, node.prefix, node.uri, node.path, node.text];
}

Deno.test("a lock starts on no node, where all is empty and only toRoot() moves", async () => {
  using doc = parse('<a b="1" xml:lang="en">text</a>', { base: "http://example.com/" });
  using reader = await doc.readLock();
  for (const move of MOVES) assert.equal(reader[move](), false);
  assert.deepEqual(
    [...propertiesOf(reader), reader.lang, reader.base, reader.getAttribute("b")],
    Array(9).fill(""),
  );
  assert.deepEqual([
    reader.line,
    reader.childElementCount,
    reader.spacePreserve,
    reader.attributes(),
  ], [0, 0, -1, []]);
  assert.ok(reader.toRoot());
  using empty = createDocument();
  assert.equal((await empty.readLock()).toRoot(), false);
});

Deno.test("each move goes where its XPath step does, or stays and gives false", async () => {
  using reader = await readRoot("<!--0--><r a='1' b='2'>t<x/><!--c--><y><z/></y>u</r><?p?>");
  const steps = [
    "..",
    "node()[1]",
    "node()[last()]",
    "following-sibling::node()[1]",
    "preceding-sibling::node()[1]",
    "*[1]",
    "*[last()]",
    "following-sibling::*[1]",
    "preceding-sibling::*[1]",
  ];
  for (const node of reader.select("/ | //node() | //@* | /r/namespace::*")) {
    MOVES.forEach((move, index) => {
      const [expected] = node.select(steps[index]!);
      assert.ok(reader.toNode(node));
      assert.equal(reader[move](), expected !== undefined);
      assert.equal(reader.path, (expected ?? node).path);
    });
  }
});

Deno.test("toNode() stays for undefined, and refuses another document's node", async () => {
  using reader = await readRoot("<a/>");
  using other = await readRoot("<a/>");
  assert.equal(reader.toNode(reader.select("missing")[0]), false);
  assert.throws(() => reader.toNode(other), /another document/);
  assert.throws(() => reader.toNode({} as XmlNode), /expected a node or a lock/);
});

Deno.test("each type of node has its name, namespace, path and text", async () => {
  using reader = await readRoot(
    '<p:r xmlns:p="u" p:a="1">t<![CDATA[c]]><!--m--><?i d?><e xmlns="v">x</e></p:r>',
  );
  assert.deepEqual(reader.select("/ | //node() | @* | namespace::p").map(propertiesOf), [
    ["document_node", "", "", "", "/", "tcx"],
    ["element_node", "r", "p", "u", "/p:r", "tcx"],
    ["namespace_decl", "p", "", "", "/p:r/namespace::p", "u"],
    ["attribute_node", "a", "p", "u", "/p:r/@p:a", "1"],
    ["text_node", "", "", "", "/p:r/text()[1]", "t"],
    ["cdata_section_node", "", "", "", "/p:r/text()[2]", "c"],
    ["comment_node", "", "", "", "/p:r/comment()", "m"],
    ["pi_node", "i", "", "", "/p:r/processing-instruction('i')", "d"],
    ["element_node", "e", "", "v", "/p:r/*", "x"],
    ["text_node", "", "", "", "/p:r/*/text()", "x"],
  ]);
  assert.equal(reader.childElementCount, 1);
});

Deno.test("a path selects its node again where prefixes are local, doubled or rebound", async () => {
  using reader = await readRoot(
    '<r><p:a xmlns:p="1"/><q:a xmlns:q="1"/><s:a xmlns:s="2"/><s:a xmlns:s="3" s:b=""/></r>',
  );
  const nodes = reader.select("* | */@*");
  assert.deepEqual(nodes.map(({ path }) => path), [
    "/r/p:a[1]",
    "/r/q:a[2]",
    "/r/*[3]",
    "/r/*[4]",
    "/r/*[4]/@*[name()='s:b']",
  ]);
  for (const { path } of nodes) {
    assert.deepEqual(reader.select(path).map((node) => node.path), [path]);
  }
});

Deno.test("attributes are found by name and namespace, and declarations are not among them", async () => {
  using reader = await readRoot(
    '<a xmlns="d" xmlns:p="u" p:x="1" x="2" p:y="3" e="" xml:lang="en"/>',
  );
  assert.deepEqual(reader.attributes().slice(0, 2), [
    { name: "x", namespace: "u", prefix: "p", value: "1" },
    { name: "x", namespace: "", prefix: "", value: "2" },
  ]);
  const { getAttribute: get, hasAttribute: has, getAnyAttribute: any } = reader;
  const values = [
    get.call(reader, "x"),
    get.call(reader, "x", "u"),
    get.call(reader, "p:x"),
    any.call(reader, "y"),
    get.call(reader, "xml:lang"),
  ];
  assert.deepEqual(values, ["2", "1", "1", "3", "en"]);
  for (const name of ["y", "xmlns", "xmlns:p", "q:x", "p"]) {
    assert.deepEqual([get.call(reader, name), has.call(reader, name)], ["", false]);
  }
  assert.deepEqual([has.call(reader, "e"), has.call(reader, "x", "d"), any.call(reader, "p")], [
    true,
    false,
    "",
  ]);
});

Deno.test("isText and isBlank tell text, and whitespace", async () => {
  using reader = await readRoot("<a> \n<b> </b>\u00a0<![CDATA[ ]]><!-- --></a>");
  assert.deepEqual(
    reader.select("node()").map(({ isText, isBlank }) => [isText, isBlank]),
    [[true, true], [false, false], [true, false], [false, true], [false, false]],
  );
});

Deno.test("lang and spacePreserve are inherited", async () => {
  using reader = await readRoot(
    '<a><b xml:lang="en" xml:space="preserve">t<c xml:lang="" xml:space="default"><d xml:space="odd"/></c></b></a>',
  );
  assert.deepEqual(
    reader.select("//node()").map(({ lang, spacePreserve }) => [lang, spacePreserve]),
    [["", -1], ["en", 1], ["en", 1], ["", 0], ["", 0]],
  );
});

Deno.test("base resolves each xml:base against those above it", async () => {
  const cases = [
    ["http://h/a/b?q", "c", "http://h/a/c"],
    ["http://h/a/b/", "../../../c/./d/..", "http://h/c/"],
    ["http://h", "é", "http://h/é"],
    ["http://h/a?q", "#f", "http://h/a?q#f"],
    ["http://h/a", "//g/b", "http://g/b"],
    ["http://h/a/", "/b", "http://h/b"],
    ["http://h/a", "urn:x", "urn:x"],
    ["a/b/", "../../../c", "../c"],
    ["", "c", "c"],
  ];
  for (const [outer, inner, expected] of cases) {
    using reader = await readRoot(`<a xml:base="${outer}"><b xml:base="${inner}">t</b></a>`);
    assert.equal(reader.select("//text()")[0]!.base, expected);
  }
});

Deno.test("line is where a node starts, and 0 for one that an edit made", async () => {
  using writer = await writeRoot([
    '<!DOCTYPE a [<!ENTITY e "<i/>"><!ATTLIST b d CDATA "">]>\n',
    "<a\r\n",
    " x\r",
    " =\n",
    ' "1">two\n',
    "<b\n",
    "/><!--\n",
    "--><?p\n",
    "q?>&e;</a>",
  ].join(""));
  const lines = () => writer.select("/ | //node() | //@*").map(({ line }) => line);
  assert.deepEqual(lines(), [1, 2, 3, 5, 6, 6, 7, 8, 9]);
  writer.setAttribute("x", "2").appendElement("new", { attributes: { y: "" } });
  assert.deepEqual(lines(), [1, 2, 3, 5, 6, 6, 7, 8, 9, 0, 0]);
});
