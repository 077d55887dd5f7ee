import assert from "node:assert/strict";
import { createDocument, parse, type WriteLock } from "../../xml/mod.ts";
import { assertRoundTrip, readRoot, saved, writeRoot } from "./support.ts";

async function assertEdit(
  input: string,
  edit: (writer: WriteLock) => unknown,
  expected: string,
): Promise<void> {
  using writer = await writeRoot(input);
  edit(writer);
  writer.toRoot();
  assert.equal(saved(writer), expected);
  await assertRoundTrip(writer);
}

Deno.test("a document is built from nothing, each append moving to its node", async () => {
  using doc = createDocument();
  using writer = await doc.writeLock();
  assert.throws(() => writer.serialize(), /no root element/);
  writer.appendElement("a", { attributes: { x: "<" } }).appendProcessingInstruction("p", "q", {
    at: "before",
  });
  writer.toRoot();
  writer.appendElement("b").appendText("t").appendCData("c", { at: "after" }).appendComment("m", {
    at: "before",
  });
  assert.equal(writer.path, "/a/b/comment()");
  writer.setDoctype({ name: "a", publicId: "p", systemId: "s" });
  assert.equal(
    saved(writer),
    '<?p q?>\n<!DOCTYPE a PUBLIC "p" "s">\n<a x="&lt;"><b>t<!--m--><![CDATA[c]]></b></a>',
  );
  assert.equal(doc.doctype?.systemId, "s");
});

Deno.test("a new element takes the namespace given, or else the one in scope", () =>
  assertEdit(
    '<r xmlns="d" xmlns:p="u"/>',
    (writer) => {
      assert.equal(writer.appendElement("a").uri, "d");
      assert.equal(writer.appendElement("p:a", { at: "after" }).uri, "u");
      writer.appendElement("a", { at: "after", namespace: "d" })
        .appendElement("a", { at: "after", namespace: "" })
        .appendElement("q:a", {
          at: "after",
          namespace: "v",
          attributes: { "s:x": "", "xmlns:s": "w" },
        });
    },
    '<r xmlns="d" xmlns:p="u"><a/><p:a/><a/><a xmlns=""/><q:a xmlns:s="w" xmlns:q="v" s:x=""/></r>',
  ));

Deno.test("attributes are set in place, added, given prefixes and removed", () =>
  assertEdit(
    '<r xmlns:p="u" a="1" b="2" p:c="3"/>',
    (writer) => {
      writer.setAttribute("a", "\t\n\r").removeAttribute("b").removeAttribute("missing")
        .removeAttribute("c", "u")
        .setAttribute("d", "4", "u").setAttribute("e", "5", "v").setAttribute("q:f", "6", "w")
        .setLang("en").setBase(new URL("http://h/")).setSpacePreserve(true).declareNamespace(
          "z",
          "y",
        );
    },
    '<r xmlns:p="u" a="&#9;&#10;&#13;" p:d="4" xmlns:ns1="v" ns1:e="5" xmlns:q="w" q:f="6" ' +
      'xml:lang="en" xml:base="http://h/" xml:space="preserve" xmlns:z="y"/>',
  ));

Deno.test("setText() replaces an element's children, or a node's own text", () =>
  assertEdit('<r><a x="1">t<b/></a><!--c--><?p q?><e>t</e></r>', (writer) => {
    for (const node of writer.select("a | a/@x | comment() | processing-instruction()")) {
      writer.toNode(node);
      writer.setText("&");
    }
    writer.toNextSibling();
    writer.setText("");
  }, '<r><a x="&amp;">&amp;</a><!--&--><?p &?><e/></r>'));

Deno.test("remove() moves to the parent, and what was removed throws when used", () =>
  assertEdit('<r y="">1<a x=""><b/></a>2</r>', (writer) => {
    const [y, first, ...gone] = writer.select("@y | .//node() | //@x");
    const second = gone.pop();
    writer.toNode(gone[0]);
    assert.equal(writer.remove().path, "/r");
    assert.deepEqual([first!.text, second!.text, writer.only("text()").text], ["1", "2", "12"]);
    writer.toNode(y);
    writer.remove().appendElement("new");
    for (const node of [y!, ...gone]) {
      assert.throws(() => node.text, /the node was removed/);
      assert.throws(() => writer.toNode(node), Deno.errors.BadResource);
    }
  }, "<r>12<new/></r>"));

Deno.test("the root can be replaced", () =>
  assertEdit(
    "<!--c--><old/>",
    (writer) => writer.remove().appendElement("new"),
    "<!--c-->\n<new/>",
  ));

Deno.test("text joins its neighbours, and empty text leaves nothing behind", () =>
  assertEdit("<r>b</r>", (writer) => {
    writer.appendText("c").appendText("a", { at: "before" });
    assert.equal(writer.text, "abc");
    writer.appendElement("e", { at: "after" }).appendText("").toParent();
    assert.deepEqual([writer.name, writer.toFirstChild()], ["e", false]);
  }, "<r>abc<e/></r>"));

Deno.test("empty text is not copied", () =>
  assertEdit("<r><a/><b/></r>", (writer) => {
    writer.toFirstChild();
    writer.appendText("").appendCopy(writer.select("/r")[0]!, { at: "after" });
  }, "<r><a><r><a/><b/></r></a><b/></r>"));

Deno.test("empty text is gone once its lock is", async () => {
  using doc = parse("<r/>");
  {
    using writer = await doc.writeLock();
    writer.toRoot();
    writer.appendText("");
  }
  using reader = await doc.readLock();
  assert.equal(reader.evaluate("count(//text())"), 0);
});

Deno.test("CDATA is split at ]]>, and becomes text to keep a carriage return", () =>
  assertEdit(
    "<r/>",
    (writer) => writer.appendCData("a]]>b").appendCData("<\r", { at: "after" }),
    "<r><![CDATA[a]]]]><![CDATA[>b]]>&lt;&#13;</r>",
  ));

Deno.test("appendCopy() keeps a node's namespaces, from another document or its own", async () => {
  using source = await readRoot('<s xmlns:p="u"><p:a p:x="1"><b>t</b><?i?></p:a></s>');
  source.toFirstChild();
  await assertEdit(
    '<r xmlns="d" xmlns:p="other"/>',
    (writer) => writer.appendCopy(source),
    '<r xmlns="d" xmlns:p="other"><p:a xmlns:p="u" p:x="1"><b xmlns="">t</b><?i?></p:a></r>',
  );
  await assertEdit("<r><a/></r>", (writer) => writer.appendCopy(writer), "<r><a/><r><a/></r></r>");
});

Deno.test("edits heed the internal subset, which setDoctype() keeps or drops", async () => {
  const subset = '[<!ATTLIST a d CDATA "1" t ID #IMPLIED>]>\n';
  const input = `<!DOCTYPE r ${subset}<r/>`;
  await assertEdit(input, (writer) => {
    writer.appendElement("a").setAttribute("t", " x ").setAttribute("d", "2").removeAttribute("d");
    writer.setDoctype({ name: "s", systemId: "s.dtd" });
  }, `<!DOCTYPE s SYSTEM "s.dtd" ${subset}<r><a d="1" t="x"/></r>`);
  await assertEdit(input, (writer) => writer.setDoctype(null).appendElement("a"), "<r><a/></r>");
});

Deno.test("a skipped entity cannot be parted from its DTD", async () => {
  using writer = await writeRoot('<!DOCTYPE r SYSTEM "r.dtd"><r><a b="&e;">&e;</a></r>');
  using other = await writeRoot("<o/>");
  assert.throws(() => writer.setDoctype(null), /only its present DTD/);
  assert.throws(() => writer.setDoctype({ name: "r" }), /only its present DTD/);
  assert.throws(() => other.appendCopy(writer), /was not read/);
  writer.appendCopy(writer.select("a")[0]!);
  assert.match(saved(writer), /<r>(<a b="&e;">&e;<\/a>){2}<\/r>/);
});

Deno.test("an edit that could not be saved throws, and changes nothing", async () => {
  const input = '<r xmlns:p="u" xmlns:q="u"><p:a/></r>';
  using writer = await writeRoot(input);
  const cases: [() => unknown, RegExp][] = [
    [() => writer.appendElement("a b"), /"a b" is not a legal name/],
    [() => writer.appendElement("z:a"), /the prefix "z" is not declared/],
    [() => writer.appendElement("a", { attributes: { "b>": "" } }), /not a legal name/],
    [() => writer.appendElement("a", { attributes: { "p:b": "", "q:b": "" } }), /two attributes/],
    [
      () => writer.appendElement("a", { namespace: "u", attributes: { xmlns: "v" } }),
      /another namespace/,
    ],
    [() => writer.appendElement("a", { at: "after" }), /already has a root/],
    [() => writer.appendElement("a", { at: "first" as "child" }), /"at" must be/],
    [() => writer.appendText("t", { at: "before" }), /only be inside the root/],
    [() => writer.appendText("a\0"), /cannot hold U\+0000, at index 1/],
    [() => writer.appendText(1 as never), /expected a string, received number/],
    [() => writer.appendCData("\ud800"), /U\+D800/],
    [() => writer.appendComment("a--b"), /a comment cannot/],
    [() => writer.appendComment("a-"), /a comment cannot/],
    [() => writer.appendProcessingInstruction("XML"), /reserved/],
    [() => writer.appendProcessingInstruction("p", "?>"), /an instruction cannot/],
    [() => writer.setAttribute("a", "\uffff"), /U\+FFFF/],
    [() => writer.setAttribute("z:a", ""), /not declared/],
    [() => writer.setText("\x1b"), /U\+001B/],
    [() => writer.declareNamespace("p", "v"), /already use the prefix "p"/],
    [() => writer.declareNamespace("", "v"), /already use the default namespace/],
    [() => writer.declareNamespace("xmlns", "v"), /reserved/],
    [() => writer.setDoctype({ name: "r", publicId: "p" }), /needs a system id/],
    [() => writer.setDoctype({ name: "r", systemId: "'\"" }), /both kinds of quote/],
  ];
  for (const [edit, message] of cases) {
    assert.throws(edit, { name: "TypeError", message });
    assert.deepEqual([saved(writer), writer.path], [input, "/r"]);
  }
  writer.appendText("t");
  assert.throws(() => writer.appendElement("a"), /only an element has children/);
  assert.throws(() => writer.setAttribute("a", ""), /not on an element/);
});

Deno.test("a refused edit leaves no trace in what prefixes mean", async () => {
  using writer = await writeRoot('<p:a xmlns:p="u" b="1"/>');
  using other = await readRoot('<!DOCTYPE c SYSTEM "c"><c xmlns:p="v"><d>&unread;</d></c>');
  const attributes = { "xmlns:p": "v", "q:c": "" };
  assert.throws(() => writer.appendElement("b", { attributes }), /"q" is not declared/);
  assert.throws(() => writer.appendCopy(other), /"unread" was not read/);
  assert.throws(() => writer.setAttribute("p:b", "2", ""), /"p" needs a namespace/);
  assert.deepEqual([writer.path, saved(writer)], ["/p:a", '<p:a xmlns:p="u" b="1"/>']);
});
