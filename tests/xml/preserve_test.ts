import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { parse, type WriteLock } from "../../xml/mod.ts";
import { hasProgram, run, succeed } from "../support/run.ts";
import { tempDir } from "../support/temp_dir.ts";
import { Random, randomDocument } from "./generate.ts";
import { editAtRandom } from "./random_edit.ts";
import { bytesOf, preservedBytes, readRoot } from "./support.ts";

const SEEDS = Number(Deno.env.get("XML_SEEDS") ?? 60);
const PRESERVE = { preserve: true };

type Edit = (writer: WriteLock, at: (expression: string) => WriteLock) => unknown;

async function edited(input: string | Uint8Array, edit: Edit, keepLayout = false) {
  using doc = parse(input);
  {
    using writer = await doc.writeLock({ keepLayout });
    writer.toRoot();
    edit(writer, (expression) => (writer.toNode(writer.only(expression)), writer));
  }
  return Buffer.from(await preservedBytes(await doc.readLock()));
}

const FILE = `\ufeff<?xml version='1.0' ?>\r
<!DOCTYPE r [<!ENTITY e "é"><!ENTITY m "<i/>"><!ATTLIST b d CDATA "7">]>\r
<r  x = 'a&#32;b'\r
    y="&e;">\r
  <a /><b></b >\r
  <p>caf&#233;<br/>&e; &apos;<q/>&m;</p>\r
</r>`;

Deno.test("an edit changes its own bytes and no others", async () => {
  const cases: [Edit, string, string][] = [
    [() => {}, "", ""],
    [(w) => w.setAttribute("x", `"it's"`), "a&#32;b", `"it&apos;s"`],
    [(w) => w.removeAttribute("x"), "  x = 'a&#32;b'", ""],
    [(w) => w.setAttribute("z", "1"), 'y="&e;"', 'y="&e;"\r\n    z="1"'],
    [(_, at) => at("a").setText("1\n2"), "<a />", "<a>1\r\n2</a>"],
    [(_, at) => at("b").rename("c"), "<b></b >", '<c d="7"></c >'],
    [(_, at) => at("b").setAttribute("d", "7"), "<b>", '<b d="7">'],
    [(_, at) => at("a").appendElement("b", { at: "after" }), "<a />", "<a /><b/>"],
    [(_, at) => at("@y").rename("w"), "y=", "w="],
    [(_, at) => at("//br").remove(), "<br/>", ""],
    [(_, at) => at("//br").appendText("<", { at: "before" }), "<br/>", "&lt;<br/>"],
    [(_, at) => at("//i").setText("t"), "&m;", "<i>t</i>"],
    [(w) => w.appendComment("c", { at: "after" }), "</r>", "</r>\r\n<!--c-->"],
    [(w) => w.setDoctype({ name: "r", systemId: "s" }), "DOCTYPE r", 'DOCTYPE r SYSTEM "s"'],
  ];
  for (const [edit, before, after] of cases) {
    assert.equal(String(await edited(FILE, edit)), FILE.replace(before, after));
  }
  using reader = await readRoot(FILE);
  assert.equal(reader.serialize(PRESERVE), FILE);
  assert.equal(
    reader.serialize({ ...PRESERVE, declaration: false }),
    FILE.replace(/<\?.*\r\n/, ""),
  );
  assert.throws(() => reader.serialize({ ...PRESERVE, indent: 2 }), /keepLayout/);
  assert.throws(() => reader.serialize({ preserved: true } as never), /Did you mean "preserve"/);
});

Deno.test("text that a removal brings together is still the same text", async () => {
  const removed = (input: string) => edited(input, (_, at) => at("b").remove()).then(String);
  assert.equal(await removed("<a>]]<b/>></a>"), "<a>]]&gt;</a>");
  assert.equal(await removed("<a>\r<b/>\n</a>"), "<a>\r\n\n</a>");
});

Deno.test("new text takes the file's encoding, with references for what that lacks", async () => {
  const head = (label: string) => `<?xml version="1.0" encoding="${label}"?>`;
  const cases: [string, number[], string, (string | number)[]][] = [
    ["latin-1", [0xe9], "ü€😀", [0xfc, "&#8364;&#128512;"]],
    ["windows-1252", [0x80], "€ж", [0x80, "&#1078;"]],
    ["US-ASCII", [0x41], "é", ["&#233;"]],
    ["CP932", [0x87, 0x40], "日①", [0x93, 0xfa, "&#9312;"]],
    ["CP932", [0xed, 0x40], "x", ["x"]],
    ["EUC-KR", [0xb0, 0xa1], "가", [0xb0, 0xa1]],
  ];
  for (const [label, old, text, written] of cases) {
    const input = bytesOf(head(label), "<a>", ...old, "</a>");
    const expected = bytesOf(head(label), "<a>", ...old, ...written, "</a>");
    assert.deepEqual(await edited(input, (w) => w.appendText(text)), Buffer.from(expected), label);
  }
  for (const swap of [(bytes: Buffer) => bytes, (bytes: Buffer) => bytes.swap16()]) {
    const utf16 = (text: string) => swap(Buffer.from(`\ufeff<a>${text}</a>`, "utf16le"));
    assert.deepEqual(await edited(utf16("é"), (w) => w.setText("😀")), utf16("😀"));
  }
  const latin = `${head("latin1")}<a/>`;
  const saved = await edited(latin, (w) => w.appendCData("é€"));
  assert.ok(saved.toString("latin1").endsWith("<a><![CDATA[é]]>&#8364;<![CDATA[]]></a>"));
  await assert.rejects(edited(latin, (w) => w.appendComment("€")), /hold U\+20AC in a comment/);
  await assert.rejects(edited(latin, (w) => w.rename("ж")), /hold U\+0436 in a name/);
  const stateful = bytesOf(head("ISO-2022-JP"), "<a>\x1b$BF|\x1b(B</a>");
  assert.deepEqual(await edited(stateful, () => {}), Buffer.from(stateful));
  await assert.rejects(edited(stateful, (w) => w.appendText("x")), /cannot all be written again/);
});

Deno.test("keepLayout indents what is appended, and removes lines whole", async () => {
  const file = "<r>\r\n\t<a/> <!--of a-->\r\n\r\n\t<b/>\r\n\t<p>x <i/></p>\r\n</r>\r\n";
  const cases: [Edit, string, string][] = [
    [(w) => w.appendElement("n"), "</p>", "</p>\r\n\t<n/>"],
    [(w) => w.appendXml("\n<n/>\n<o/>\n"), "</p>", "</p>\r\n\t<n/>\r\n\t<o/>"],
    [
      (w) => w.appendXml("<n>\n  <o>\n    <q/>\n\n  </o>\n  <p>x\n  <i/>\n</p>\n</n>"),
      "</p>",
      "</p>\r\n\t<n>\r\n\t\t<o>\r\n\t\t\t<q/>\r\n\r\n\t\t</o>\r\n\t\t<p>x\r\n  <i/>\r\n</p>\r\n\t</n>",
    ],
    [
      (w) => w.appendXml('<n xml:space="preserve">\n <o/>\n</n>'),
      "</p>",
      '</p>\r\n\t<n xml:space="preserve">\r\n <o/>\r\n</n>',
    ],
    [
      (w, at) => at("b").appendCopy(w.only("/r")).toParent() && at("../p").remove(),
      "<b/>\r\n\t<p>x <i/></p>",
      "<b>\r\n\t\t<r>\r\n\t\t\t<a/> <!--of a-->\r\n\r\n\t\t\t<b/>\r\n\t\t\t<p>x <i/></p>\r\n\t\t</r>\r\n\t</b>",
    ],
    [(_, at) => at("a").appendElement("n", { at: "after" }), "-->", "-->\r\n\t<n/>"],
    [(_, at) => at("b").appendComment("n", { at: "before" }), "<b/>", "<!--n-->\r\n\t<b/>"],
    [(_, at) => at("b").appendElement("n").setText("1"), "<b/>", "<b>\r\n\t\t<n>1</n>\r\n\t</b>"],
    [(_, at) => at("p").appendElement("n"), "</p>", "<n/></p>"],
    [(_, at) => at("b").remove(), "\t<b/>\r\n", ""],
    [(_, at) => at("a").remove(), "<a/>", ""],
    [(w) => w.appendElement("n").remove(), "", ""],
  ];
  for (const [edit, before, after] of cases) {
    assert.equal(String(await edited(file, edit, true)), file.replace(before, after));
  }
  using doc = parse(file, { ignoreBlanks: true });
  await assert.rejects(doc.writeLock({ keepLayout: true }), /ignoreBlanks/);
});

Deno.test("after any edits, the preserved and the plain save parse to the same tree", async () => {
  for (let seed = 0; seed < SEEDS; seed++) {
    const random = new Random(seed);
    let input = randomDocument(random);
    if (seed % 2) input = input.replace("<!DOCTYPE r [", '<!DOCTYPE r SYSTEM "s" [<!ENTITY no "">');
    if (seed % 2) {
      input = input.replaceAll("3.5", "&no;").replaceAll("&#10;", seed % 4 > 1 ? "&skip;" : "");
    }
    if (seed % 3 === 0) input = input.replace(/(?<=[^\]])><(?=[a-c/])(?![^[]*\]>)/g, ">\n <");
    const options = { ignoreBlanks: seed % 6 === 3 };
    using doc = parse(input, options);
    for (let lock = 0; lock < 4; lock++) {
      using writer = await doc.writeLock({ keepLayout: seed % 6 === 0 });
      if (lock === 0) assert.equal(writer.serialize(PRESERVE), input);
      for (let edit = 0; edit < 1 + lock * 6; edit++) editAtRandom(writer, random);
      if (lock === 2 && seed % 4 === 0) writer.setDoctype(null);
      using preserved = await readRoot(writer.serialize(PRESERVE), options);
      using plain = await readRoot(writer.serialize(), options);
      const shape = (lock: typeof plain) =>
        lock.select("//node()").map((node) => {
          const attributes = node.attributes().map((each) => JSON.stringify(each)).sort();
          return [node.path, node.uri, node.text, attributes];
        });
      assert.deepEqual(shape(preserved), shape(plain), `seed ${seed}`);
    }
  }
});

Deno.test("GB18030 keeps its four-byte characters and its euro sign", async () => {
  const head = '<?xml version="1.0" encoding="GB18030"?><r>';
  const euro = Uint8Array.of(0xa2, 0xe3);
  const copyright = Uint8Array.of(0x81, 0x30, 0x84, 0x38);
  const smile = Uint8Array.of(0x94, 0x39, 0xfc, 0x36);
  const file = (...more: (string | Uint8Array)[]) =>
    bytesOf(head, smile, euro, copyright, ...more, "</r>");
  assert.deepEqual(
    await edited(file(), (w) => w.appendComment(w.text.replace("😀€©", "©€😀"))),
    Buffer.from(file("<!--", copyright, euro, smile, "-->")),
  );
});

Deno.test({
  name: "xmllint reads new text as it was meant, where the variants of a charset differ",
  ignore: !hasProgram("xmllint"),
  async fn() {
    using folder = tempDir();
    const path = `${folder.path}/edited.xml`;
    const text = "€～∥－￠￢—·ⅰ︵①あЖ∆ў\x80\x81\xa0\ue000\uf8ff日";
    const labels = "Shift_JIS EUC-JP GB2312 GB18030 Big5 windows-1252 KOI8-U macintosh TIS-620";
    for (const label of labels.split(" ")) {
      const file = bytesOf(`<?xml version="1.0" encoding="${label}"?><r/>`);
      await Deno.writeFile(path, await edited(file, (w) => w.setText(text)));
      assert.equal(await succeed(run("xmllint", ["--c14n", path])), `<r>${text}</r>`, label);
    }
  },
});
