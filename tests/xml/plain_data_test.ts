import assert from "node:assert/strict";
import { fromObject, fromStd, parse, toStd, XPathError } from "../../xml/mod.ts";
import { Random } from "./generate.ts";
import { bytesOf, readRoot, resaved, saved, textOf, writeRoot } from "./support.ts";

Deno.test("only() and maybe() insist on one node, and name a default namespace", async () => {
  using pom = await readRoot('<project xmlns="urn:m"><version v="2">1</version><d/><d/></project>');
  const options = { defaultNamespace: "urn:m" };
  assert.throws(() => pom.only("version"), /selects none.*defaultNamespace: "urn:m"/);
  assert.throws(() => pom.only("x[. = 'secret']"), /"x\[\. = '…'\]" selects none$/);
  assert.equal(pom.only("/project/version[@v]/@v", options).text, "2");
  assert.equal(pom.maybe("version"), undefined);
  assert.equal(pom.maybe("version", options)?.text, "1");
  assert.throws(() => pom.only("d", options), /selects 2/);
  assert.throws(() => pom.maybe("d", options), XPathError);
  assert.throws(() => pom.select("d", { namespace: {} } as never), /Did you mean "namespaces"/);
});

Deno.test("string(), number() and boolean() are typed, and number() takes only numbers", async () => {
  using reader = await readRoot('<a e=" 1.5E3 " p="+.5" i="-INF" h="0x10" n="" c="1,5"/>');
  assert.deepEqual(["@e", "@p", "@i", "count(@*)"].map((x) => reader.number(x)), [
    1500,
    .5,
    -Infinity,
    6,
  ]);
  for (const bad of ["@h", "@n", "@c", "@none", "0 div 0"]) {
    assert.throws(() => reader.number(bad), /needs a number/);
  }
  assert.deepEqual(["@p", "none", "1 + 1"].map((x) => reader.string(x)), ["+.5", "", "2"]);
  assert.deepEqual(["@n", "none", "@p > 1"].map((x) => reader.boolean(x)), [true, false, false]);
});

Deno.test("outerXml declares the namespaces that it needs", async () => {
  using reader = await readRoot(
    '<r xmlns="d" xmlns:p="p" xmlns:t="t" xmlns:no="n"><a p:type="t:int">&lt;<no:b xmlns:no="m"/></a></r>',
  );
  assert.equal(
    reader.only("*").outerXml,
    '<a xmlns="d" xmlns:p="p" xmlns:t="t" p:type="t:int">&lt;<no:b xmlns:no="m"/></a>',
  );
  assert.deepEqual(reader.select("//@* | //text()").map((node) => node.outerXml), [
    'p:type="t:int"',
    "&lt;",
  ]);
  assert.match(reader.serialize({ declaration: false }), /^<r /);
});

Deno.test("toObject() gives plain data, and fromObject() takes it back", async () => {
  const input = '<r id="007"><a>1</a><a u="m">2</a><b/><__proto__><c>x</c></__proto__></r>';
  using reader = await readRoot(input.replace("<b/>", "\n<b/><!--c-->"));
  const content = { "@id": "007", a: ["1", { "@u": "m", "#text": "2" }], b: "" };
  assert.deepEqual(reader.toObject({ arrays: ["c"] }), { ...content, ["__proto__"]: { c: ["x"] } });
  assert.equal(reader.only("a[1]").toObject(), "1");
  using doc = fromObject(reader.only("/").toObject<object>());
  assert.equal(saved(await doc.readLock()), input);
  using other = fromObject({ r: { "@n": 1, no: undefined, e: null, t: [true, "<"] } });
  assert.equal(saved(await other.readLock()), '<r n="1"><e/><t>true</t><t>&lt;</t></r>');
  const loop: Record<string, unknown> = {};
  loop.a = loop;
  for (const bad of [{}, { a: 1, b: 1 }, { a: [1, 2] }, { a: new Date() }, { "a b": 1 }, loop]) {
    assert.throws(() => fromObject(bad), /^TypeError: Cannot convert the object/);
  }
  using deep = await readRoot("<a>".repeat(9999) + "</a>".repeat(9999));
  fromObject({ a: deep.toObject() }).close();
});

Deno.test("appendXml() parses in scope and all or nothing, and rename() keeps the content", async () => {
  using writer = await writeRoot('<r xmlns="d" xmlns:p="u">t</r>');
  assert.equal(writer.appendXml("1<p:a x='1' y='2'><b/></p:a>2").uri, "u");
  assert.equal(writer.only("*").uri, "d");
  const before = saved(writer);
  assert.throws(() => writer.appendXml("<c/><q:c/>"), /line 1, column 5: the prefix "q"/);
  for (const bad of ["<c>", "</fragment>", "&e;"]) {
    assert.throws(() => writer.appendXml(bad), SyntaxError);
  }
  assert.throws(() => writer.rename("q:a"), /not declared/);
  assert.equal(saved(writer), before);
  assert.equal(writer.rename("n").uri, "d");
  writer.toNode(writer.only("@x"));
  assert.throws(() => writer.rename("y"), /already has/);
  writer.rename("p:y");
  assert.equal(saved(writer), '<r xmlns="d" xmlns:p="u">t1<n p:y="1" y="2"><b/></n>2</r>');
});

Deno.test("removing or setting selected nodes, in any order, touches just those", async () => {
  const random = new Random(1);
  for (let round = 0; round < 200; round++) {
    const parts = Array.from({ length: 9 }, (_, i) => i % 2 ? `<br n="${i}"/>` : `t${i}`);
    using writer = await writeRoot(`<p>${parts.join("")}</p>`);
    const nodes = [...writer.select("node()").entries()];
    for (let left = 1 + random.below(9); left > 0; left--) {
      const [index, node] = nodes.splice(random.below(nodes.length), 1)[0]!;
      writer.toNode(node);
      const choice = node.isText ? random.below(4) : 0;
      if (choice === 1) writer.setText(parts[index] = random.pick(["", "new"]));
      else if (choice === 2) parts[index] += writer.appendElement("e", { at: "after" }).outerXml;
      else {
        writer.remove();
        parts[index] = "";
      }
      writer.toRoot();
      assert.equal(
        writer.boolean("text()[. = '' or following-sibling::node()[1][self::text()]]"),
        false,
      );
    }
    assert.equal(writer.serialize({ preserve: true }), `<p>${parts.join("")}</p>`);
    assert.equal(writer.text, parts.join("").replace(/<.*?>/g, ""));
  }
});

Deno.test("XHTML's characters are known, and other entities can be supplied", async () => {
  const xhtml = '<!DOCTYPE html PUBLIC "-//W3C//DTD XHTML 1.1//EN" "x.dtd" [<!ENTITY pi "3">]>';
  using doc = parse(`${xhtml}<html title="&euro;">caf&eacute;&pi;&diams;</html>`);
  using writer = await doc.writeLock();
  assert.deepEqual([writer.string("/"), writer.string("//@title"), doc.skippedEntities], [
    "café3♦",
    "€",
    [],
  ]);
  writer.setDoctype(null);
  assert.equal(writer.serialize({ preserve: true }), '<html title="€">café3♦</html>');
  assert.equal(await textOf("<a>&nbsp;</a>", { entities: "html" }), "\xa0");
  assert.equal(await textOf("<a>&co;</a>", { entities: { co: "<b>&co;" } }), "<b>&co;");
  assert.throws(() => parse("<a>&constructor;</a>", { entities: {} }), /not declared/);
  assert.throws(() => parse("<a/>", { entity: "html", maxsize: 1 } as never), /Did you mean/);
});

Deno.test("an empty XHTML element keeps its end tag, unless HTML gives it none", async () => {
  const page =
    '<html xmlns="http://www.w3.org/1999/xhtml"><script src="a.js"></script><p></p><br/></html>';
  assert.equal(await resaved(page), page);
  assert.equal(await resaved("<script></script>"), "<script/>");
});

Deno.test("the labels of other programs are read", async () => {
  for (
    const [label, ...bytes] of [["MacRoman", 0x8e], ["latin-1", 0xe9], ["CP850", 0x82]] as const
  ) {
    const head = `<?xml version="1.0" encoding="${label}"?><a>`;
    assert.equal(await textOf(bytesOf(head, ...bytes, "</a>")), "é");
  }
});

Deno.test("the declaration survives a save and @std/xml, and so does a new name", async () => {
  using reader = await readRoot('<?xml version="1.1" standalone="no"?><a><b/>&#133;</a>');
  const head = '<?xml version="1.1" encoding="UTF-8" standalone="no"?>\n';
  assert.equal(reader.serialize(), `${head}<a><b/>&#133;</a>\n`);
  const tree = toStd(reader);
  tree.root.name.local = "byLocal";
  const [child] = tree.root.children;
  if (child?.type === "element") child.name.raw = "byRaw";
  using doc = fromStd(tree);
  assert.equal((await doc.readLock()).serialize(), `${head}<byLocal><byRaw/>&#133;</byLocal>\n`);
  assert.throws(() => fromStd({ ...tree, declaration: { version: '"' } }), /declaration/);
});
