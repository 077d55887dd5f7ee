import assert from "node:assert/strict";
import { escape, fromStd, type ReadonlyStdElement, type StdElement, toStd } from "../../xml/mod.ts";
import { tempDir } from "../support/temp_dir.ts";
import { bytesOf, DECLARATION, readRoot, saved, writeRoot } from "./support.ts";

Deno.test("a document is saved as UTF-8, whatever it was read from", async () => {
  using reader = await readRoot(
    bytesOf("<?xml version='1.0' encoding='latin1' standalone='yes'?><a>", 0xe7, "</a>"),
  );
  assert.equal(
    reader.serialize(),
    '<?xml version="1.0" encoding="UTF-8" standalone="yes"?>\n<a>ç</a>\n',
  );
});

Deno.test("indenting lays out elements afresh, and a second time changes nothing", async () => {
  using reader = await readRoot("<a>\n<b><c/><!--m--></b>   <d>t</d><e> </e></a>");
  const expected = "<a>\n  <b>\n    <c/>\n    <!--m-->\n  </b>\n  <d>t</d>\n  <e> </e>\n</a>";
  assert.equal(saved(reader, true), expected);
  assert.equal(saved(reader, "\t"), expected.replaceAll("  ", "\t"));
  assert.equal(saved(reader, 4), expected.replaceAll("  ", "    "));
  assert.equal(saved(reader, 0), saved(reader));
  using again = await readRoot(expected);
  assert.equal(saved(again, true), expected);
  assert.throws(() => saved(reader, "--"), /"indent" must be/);
});

Deno.test("indenting leaves mixed content and preserved space alone", async () => {
  const inputs = [
    "<p>It is <b>bold</b>.</p>",
    "<p><b>two</b> <i>words</i></p>",
    "<p><b><i>deep</i></b>ly</p>",
    "<p><![CDATA[ ]]><b/></p>",
    '<p xml:space="preserve"><b><c/></b></p>',
  ];
  for (const input of inputs) {
    using reader = await readRoot(`<r>${input}</r>`);
    assert.equal(saved(reader, true), `<r>\n  ${input}\n</r>`);
  }
});

Deno.test("saveTo() writes the document as it was at the call, to a writer that takes little", async () => {
  using writer = await writeRoot("<a>é</a>");
  const written: number[] = [];
  const saving = writer.saveTo({ write: (bytes) => Promise.resolve((written.push(bytes[0]!), 1)) });
  writer.setText("changed");
  await saving;
  assert.deepEqual(Uint8Array.from(written), bytesOf(DECLARATION, "<a>é</a>\n"));
});

Deno.test("saveTo() can be aborted while the writer is stuck", async () => {
  using reader = await readRoot("<a/>");
  const controller = new AbortController();
  const saving = reader.saveTo({ write: () => new Promise(() => {}) }, {
    signal: controller.signal,
  });
  controller.abort();
  await assert.rejects(saving, { name: "AbortError" });
});

Deno.test("saveFile() replaces a file, or leaves it whole and nothing beside it", async () => {
  using folder = tempDir();
  const path = `${folder.path}/a.xml`;
  await Deno.writeTextFile(path, "old");
  using reader = await readRoot("<a><b/></a>");
  await assert.rejects(reader.saveFile(path, { signal: AbortSignal.abort() }), {
    name: "AbortError",
  });
  using opened = await Deno.open(path);
  await reader.saveFile(path, { indent: 1 });
  assert.equal(await Deno.readTextFile(path), `${DECLARATION}<a>\n <b/>\n</a>\n`);
  assert.equal((await opened.stat()).size, "old".length);
  assert.deepEqual([...Deno.readDirSync(folder.path)].map(({ name }) => name), ["a.xml"]);
});

Deno.test("escape() is safe in content and in either kind of attribute", async () => {
  const text = "<&>\"' \t\r\n]]>&amp;😀";
  using reader = await readRoot(`<a b="${escape(text)}" c='${escape(text)}'>${escape(text)}</a>`);
  assert.deepEqual([reader.text, reader.getAttribute("b"), reader.getAttribute("c")], [
    text,
    text,
    text,
  ]);
  assert.throws(() => escape("\0"), /Cannot escape text: XML cannot hold U\+0000/);
});

Deno.test("toStd() and fromStd() convert to and from the tree of @std/xml", async () => {
  const input = '<p:r xmlns:p="u" __proto__="1" p:a="2">t<![CDATA[c]]><!--m--><e/></p:r>';
  using reader = await readRoot(input.replace("<e/>", "<e/><?dropped?>"));
  const tree = toStd(reader);
  assert.deepEqual(tree, {
    root: {
      type: "element",
      name: { raw: "p:r", local: "r", prefix: "p", uri: "u" },
      attributes: { "xmlns:p": "u", ["__proto__"]: "1", "p:a": "2" },
      children: [
        { type: "text", text: "t" },
        { type: "cdata", text: "c" },
        { type: "comment", text: "m" },
        { type: "element", name: { raw: "e", local: "e" }, attributes: {}, children: [] },
      ],
    },
  });
  using doc = fromStd(tree);
  assert.equal(saved(await doc.readLock()), input);
});

Deno.test("fromStd() declares what names need, and refuses what XML cannot hold", async () => {
  const element = (
    raw: string,
    children: StdElement["children"] = [],
    uri?: string,
  ): StdElement => (
    { type: "element", name: { raw, local: raw, uri }, attributes: {}, children }
  );
  using doc = fromStd({ root: element("a", [{ type: "text", text: "" }], "u") });
  assert.equal(saved(await doc.readLock()), '<a xmlns="u"/>');
  const loop: StdElement[] = [];
  loop.push(element("a", loop));
  assert.throws(() => fromStd({ root: loop[0]! }), /holds itself/);
  assert.throws(() => fromStd({ root: element("a b") }), /not a legal name/);
  assert.throws(
    () => fromStd({ root: element("a", [{ type: "comment", text: "--" }]) }),
    /a comment cannot/,
  );
});

Deno.test("toStd() gives a tree to change, and fromStd() also takes one that is read-only", async () => {
  using writer = await writeRoot("<a/>");
  const { root } = toStd(writer.appendText(""));
  assert.equal(root.children.push({ type: "text", text: "t" }), 1);
  root.attributes.b = "1";
  const frozen: ReadonlyStdElement = { ...root, children: Object.freeze(root.children) };
  using doc = fromStd({ root: frozen });
  using reader = await doc.readLock();
  assert.equal(saved(reader), '<a b="1">t</a>');
  assert.throws(() => fromStd({ root: { type: "element" } as never }), /needs "name"/);
});
