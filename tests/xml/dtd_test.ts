import assert from "node:assert/strict";
import { parse } from "../../xml/mod.ts";
import { tempDir } from "../support/temp_dir.ts";
import { assertRoundTrip, readRoot, saved, syntaxErrorOf, textOf, writeRoot } from "./support.ts";

const STANDALONE = '<?xml version="1.0" standalone="yes"?>';
const withSubset = (subset: string, root = "<a/>") => `<!DOCTYPE a [${subset}]>${root}`;

async function rootOf(input: string): Promise<string> {
  using reader = await readRoot(input);
  await assertRoundTrip(reader);
  return reader.serialize().replace(/^.*\]>\n/s, "").trimEnd();
}

Deno.test("entities expand into text and markup, and join the text around them", async () => {
  const subset = `<!ENTITY t "x&#38;#60;"><!ENTITY t "ignored"><!ENTITY none "">
    <!ENTITY m "1<p:b c='&t;'>&t;</p:b><![CDATA[&t;]]>2">`;
  assert.equal(
    await rootOf(withSubset(subset, "<a xmlns:p='u'>(&m;&none;&t;)</a>")),
    '<a xmlns:p="u">(1<p:b c="x&lt;">x&lt;</p:b><![CDATA[&t;]]>2x&lt;)</a>',
  );
});

Deno.test("an entity's line ends are normalized once, and become spaces in an attribute", async () => {
  using reader = await readRoot(withSubset(`<!ENTITY e "&#13;&#10;\r\n'">`, "<a b='&e;'>&e;</a>"));
  assert.deepEqual([reader.text, reader.getAttribute("b")], ["\r\n\n'", "   '"]);
});

Deno.test("attributes get their defaults, namespaces too, and tokens are collapsed", async () => {
  const subset =
    `<!ATTLIST a xmlns CDATA #FIXED "u" t NMTOKENS " x  y " c CDATA " d " e (v|w) #IMPLIED>
    <!ATTLIST a c CDATA "ignored" p:f CDATA "1" xmlns:p CDATA "v">`;
  using reader = await readRoot(withSubset(subset, "<a e='&#32;v\n'/>"));
  assert.equal(reader.uri, "u");
  assert.deepEqual(
    reader.attributes().map(({ namespace, name, value }) => [namespace, name, value]),
    [["", "e", "v"], ["", "t", "x y"], ["", "c", " d "], ["v", "f", "1"]],
  );
});

Deno.test("internal parameter entities are read", async () => {
  const subset =
    `<!ENTITY % outer '&#37;inner;'><!ENTITY % inner '&#60;!ENTITY e "found">'>%outer;`;
  assert.equal(await textOf(withSubset(subset, "<a>&e;</a>")), "found");
});

Deno.test("declarations after an unread parameter entity count only in a standalone document", async () => {
  const input = withSubset(
    `<!ENTITY % x SYSTEM "x.ent"><!ATTLIST a b CDATA "1">%x;<!ATTLIST a c CDATA "2">`,
  );
  assert.equal(await rootOf(input), '<a b="1"/>');
  assert.equal(await rootOf(STANDALONE + input), '<a b="1" c="2"/>');
});

Deno.test("an external entity or DTD is never read, and its references survive a save", async () => {
  using folder = tempDir();
  await Deno.writeTextFile(`${folder.path}/text`, "private");
  await Deno.writeTextFile(`${folder.path}/dtd`, '<!ENTITY nbsp "private">');
  const input =
    `<!DOCTYPE a SYSTEM "${folder.path}/dtd" [<!ENTITY e SYSTEM "file://${folder.path}/text">]>\n` +
    '<a b="1&nbsp;2">x&e;y&nbsp;</a>';
  using doc = parse(input);
  using reader = await doc.readLock();
  reader.toRoot();
  assert.deepEqual([reader.text, reader.getAttribute("b")], ["xy", "12"]);
  assert.deepEqual(doc.skippedEntities, ["nbsp", "e"]);
  assert.equal(reader.evaluate("count(node())"), 2);
  reader.toLastChild();
  assert.deepEqual([reader.type, reader.name, reader.text], ["entity_ref_node", "nbsp", ""]);
  assert.equal(saved(reader), input);
});

Deno.test("doctype tells the name, the ids and the subset, which keeps its place in a save", async () => {
  const subset = '\n<?p q?><!NOTATION n PUBLIC "n"><!ELEMENT a (b,(c|d)*)+><!-- ]> -->\n';
  const input = `<!--1-->\n<!DOCTYPE a PUBLIC "-//P//EN" 'a"b' [${subset}]>\n<!--2-->\n<a/>`;
  using doc = parse(input);
  assert.deepEqual(doc.doctype, {
    name: "a",
    publicId: "-//P//EN",
    systemId: 'a"b',
    internalSubset: subset,
    instructions: [{ target: "p", text: "q" }],
  });
  using reader = await doc.readLock();
  assert.equal(saved(reader), input);
  using plain = parse("<a/>");
  assert.equal(plain.doctype, undefined);
});

Deno.test("a DTD that breaks a well-formedness constraint is refused", () => {
  const use = "<a>&e;</a>";
  const cases: [string, RegExp][] = [
    [withSubset('<!ENTITY e "&f;"><!ENTITY f "&e;">', use), /"e" refers to itself/],
    [withSubset('<!ENTITY e "<b/>&e;">', use), /"e" refers to itself/],
    [withSubset('<!ENTITY e "&e;">', "<a b='&e;'/>"), /"e" refers to itself/],
    [withSubset('<!ENTITY % e "&#37;e;">%e;'), /"e" refers to itself/],
    [
      withSubset('<!ENTITY e "<b>">', "\n<a>&e;</b></a>"),
      /line 2.*never closed, in the entity "e"/,
    ],
    [withSubset('<!ENTITY e "</a><a>">', use), /started outside/],
    [withSubset('<!ENTITY e "&#38;">', "<a>&e;amp;</a>"), /starts no reference/],
    [withSubset('<!ENTITY e "&#60;">', "<a b='&e;'/>"), /cannot hold "<"/],
    [withSubset('<!ENTITY e SYSTEM "e">', "<a b='&e;'/>"), /cannot use the external entity/],
    [withSubset('<!ENTITY e SYSTEM "e" NDATA n>', use), /is unparsed/],
    [withSubset('<!ATTLIST a b CDATA "&e;"><!ENTITY e "">'), /not declared before it/],
    [`${STANDALONE}<!DOCTYPE a SYSTEM "a">${use}`, /"e" is not declared/],
    [
      STANDALONE + withSubset(`<!ENTITY % p "<!ENTITY e ''>">%p;`, use),
      /standalone document cannot rely/,
    ],
    [withSubset('<!ENTITY % p ""><!ENTITY e "%p;">'), /cannot hold "%"/],
    [withSubset('<!ENTITY % p "<!ELEMENT a ">%p; ANY>'), /in the entity "p"/],
    [withSubset("<![INCLUDE[]]>"), /marked section/],
    [withSubset("<!ELEMENT a (b,c|d)>"), /expected "," or "\)"/],
    [withSubset("<!ELEMENT a (#PCDATA|b)>"), /expected "\*"/],
    [withSubset("<!ATTLIST a b NAME #IMPLIED>"), /no attribute type/],
    [withSubset('<!ENTITY a:b "">'), /not legal/],
    ['<!DOCTYPE a PUBLIC "{" "s"><a/>', /public id/],
    ['<!DOCTYPE a PUBLIC "p"><a/>', /system id/],
  ];
  for (const [input, cause] of cases) assert.match(syntaxErrorOf(input).message, cause);
});

Deno.test("a carriage return that an entity puts in a CDATA section is kept", async () => {
  const subset = '<!ENTITY e "1<![CDATA[<&#13;]]>2<![CDATA[3]]>">';
  assert.equal(await rootOf(withSubset(subset, "<a>0&e;</a>")), "<a>01&lt;&#13;2<![CDATA[3]]></a>");
});

Deno.test("a default that lacks an unread entity is not saved without it", async () => {
  const doctype = '<!DOCTYPE a SYSTEM "a" [<!ATTLIST a c CDATA "3" b CDATA "1&unread;2">]>';
  using writer = await writeRoot(`${doctype}<a><a b="12"/></a>`);
  writer.appendElement("a").appendElement("a").setAttribute("b", "4").removeAttribute("b");
  assert.equal(writer.getAttribute("b"), "12");
  assert.equal(
    saved(writer),
    `${doctype}\n<a c="3"><a b="12" c="3"/><a c="3"><a c="3"/></a></a>`,
  );
  await assertRoundTrip(writer);
});

Deno.test("a default sees the entities declared since an earlier default lacked them", async () => {
  const subset = `<!ENTITY e "1&late;3"><!ATTLIST z b CDATA "&e;">
    <!ENTITY late "2"><!ATTLIST a b CDATA "&e;">`;
  assert.equal(await rootOf(`<!DOCTYPE a SYSTEM "a" [${subset}]><a/>`), '<a b="123"/>');
});
