import assert from "node:assert/strict";
import { pathToFileURL } from "node:url";
import { parse, parseFile, parseStream, XmlSyntaxError } from "../../xml/mod.ts";
import { tempDir } from "../support/temp_dir.ts";
import { bytesOf, readRoot, resaved, saved, syntaxErrorOf, textOf } from "./support.ts";

const MALFORMED: [string, RegExp][] = [
  ["", /expected the root element, found the end/],
  ["text", /expected the root element, found "t"/],
  ["<a>", /the element "a" of line 1 is never closed/],
  ["<a><b></a>", /the end tag "a" does not match "b" of line 1/],
  ["<a></ab>", /the end tag "ab" does not match/],
  ["<a/><b/>", /may follow the root/],
  ["<a/>\0", /may follow the root/],
  ["<1a/>", /"1a" is not legal as the name of an element/],
  ["<a\u00d7/>", /is not legal as the name/],
  ["<a b=1/>", /expected a quoted value/],
  ["<a b='1'c='2'/>", /expected a space/],
  ["<a b='1' b='2'/>", /"b" appears twice/],
  ["<a b='<'/>", /cannot hold "<"/],
  ["<a b='1", /value is never closed/],
  ["<a/ >", /expected ">"/],
  ["<a>fish & chips</a>", /write it as "&amp;"/],
  ["<a href='?x=1&y=2'/>", /write it as "&amp;"/],
  ["<a>&nbsp;</a>", /the entity "nbsp" is not declared/],
  ["<a>]]></a>", /cannot hold "]]>"/],
  ["<a>\x01</a>", /does not allow U\+0001/],
  ["<a>\uffff</a>", /does not allow U\+FFFF/],
  ["<a>\ud800</a>", /column 4: XML does not allow U\+D800/],
  ["<a>&#0;</a>", /does not allow U\+0000/],
  ["<a>&#xD800;</a>", /does not allow U\+D800/],
  ["<a>&#4294967361;</a>", /beyond U\+10FFFF/],
  ["<a>&#X41;</a>", /expected a digit/],
  ["<a><!-- -- --></a>", /cannot hold "--"/],
  ["<a><![CDATA[</a>", /CDATA section is never closed/],
  [" <?xml version='1.0'?><a/>", /must be the very first thing/],
  ["<?XmL x?><a/>", /is reserved/],
  ["<?xml version='1.0?>\n<a b='\0'/>", /line 1, .*quoted value is never closed/],
  ["<?xml version='1.0?>\n<a>\0</a>", /line 1, .*quoted value is never closed/],
  ["<?xml version='2.0'?><a/>", /"2.0" is not legal as "version"/],
  ["<?xml encoding='utf-8'?><a/>", /expected "version"/],
  ["<p:a/>", /the prefix "p" is not declared/],
  ["<a><b xmlns:p='u'/><p:c/></a>", /the prefix "p" is not declared/],
  ["<a p:b=''/>", /the prefix "p" is not declared/],
  ["<a:b:c/>", /not legal/],
  ["<:a/>", /not legal/],
  ["<?a:b?><a/>", /not legal/],
  ["<xmlns:a/>", /the prefix "xmlns" is not declared/],
  ["<a xmlns:p=''/>", /needs a namespace/],
  ["<a xmlns:xml='u'/>", /go only with each other/],
  ["<a xmlns='http://www.w3.org/2000/xmlns/'/>", /reserved/],
  ["<a p:b='' q:b='' xmlns:p='u' xmlns:q='u'/>", /two attributes have the name "b"/],
];

Deno.test("parse() refuses what is not well-formed, and says why", () => {
  for (const [input, cause] of MALFORMED) assert.match(syntaxErrorOf(input).message, cause);
});

Deno.test("parse() accepts the odd corners of XML", async () => {
  const cases = [
    ["<?xml version='1.7' ?><a\n b\t=\r'\"' \n></a\n>", '<a b="&quot;"/>'],
    ["<?xml-stylesheet x?><a>]] ]></a>", "<?xml-stylesheet x?>\n<a>]] ]&gt;</a>"],
    [
      "<\u{10000}·‿ xmlns:xml='http://www.w3.org/XML/1998/namespace'/>",
      '<\u{10000}·‿ xmlns:xml="http://www.w3.org/XML/1998/namespace"/>',
    ],
    ["<a>&#x0000041;&#66;&apos;&quot;\u0085\u2028</a>", "<a>AB'\"\u0085\u2028</a>"],
    ["<a><!----><![CDATA[]]><![CDATA[&amp;]]></a>", "<a><!----><![CDATA[]]><![CDATA[&amp;]]></a>"],
  ] as const;
  for (const [input, output] of cases) assert.equal(await resaved(input), output);
});

Deno.test("a name takes the namespace in force, even from later in its tag", async () => {
  using reader = await readRoot(
    "<a xmlns='1' xmlns:p='1'><a p:x='' xmlns='2' xmlns:p='2'><a xmlns=''/><a/></a><a p:x='' x=''/></a>",
  );
  assert.deepEqual(reader.select("//* | //@*").map(({ uri }) => uri), [
    "1",
    "2",
    "2",
    "",
    "2",
    "1",
    "1",
    "",
  ]);
});

Deno.test("an error has its line and column, in characters, with any line ends", () => {
  const error = syntaxErrorOf("<a>\r\n\r\n\r<é>😀</b>", { fileName: "in.xml" });
  assert.deepEqual([error.name, error.fileName, error.line, error.column], [
    "XmlSyntaxError",
    "in.xml",
    4,
    5,
  ]);
  assert.equal(
    error.message,
    'Cannot parse in.xml at line 4, column 5: the end tag "b" does not match "é" of line 4',
  );
});

Deno.test("line ends are normalized, and a referenced one survives a save", async () => {
  const input = "<a>x\r\ny\rz&#13;</a>";
  assert.equal(await textOf(input), "x\ny\nz\r");
  assert.equal(await textOf(await resaved(input)), "x\ny\nz\r");
  assert.equal(
    await resaved("<a><![CDATA[\r\n]]><!--\r--><?p a\r\nb?></a>"),
    "<a><![CDATA[\n]]><!--\n--><?p a\nb?></a>",
  );
});

Deno.test("whitespace in an attribute becomes spaces, unless it is referenced", async () => {
  using reader = await readRoot('<a b="x&#10;y\tz" c="1\r\n2"/>');
  assert.equal(reader.getAttribute("b"), "x\ny z");
  assert.equal(saved(reader), '<a b="x&#10;y z" c="1 2"/>');
});

Deno.test("ignoreBlanks drops whitespace between elements and nothing else", async () => {
  const kept = '<p>It <b>is</b> <i>so</i></p><s> </s><q xml:space="preserve"> <b> <c/> </b>';
  using reader = await readRoot(
    `<a>\n ${kept}<d xml:space="default"> <e/> </d></q>\n <!--c-->\n</a>`,
    { ignoreBlanks: true },
  );
  assert.equal(saved(reader), `<a>${kept}<d xml:space="default"><e/></d></q><!--c--></a>`);
  assert.ok(reader.toLastChild() && reader.toPreviousSibling());
  assert.equal(reader.name, "q");
});

Deno.test("parse() does not depend on the caller's bytes afterwards", async () => {
  const bytes = bytesOf("..<a>text</a>..");
  using reader = await readRoot(bytes.subarray(2, -2));
  bytes.fill(0);
  assert.equal(reader.text, "text");
});

Deno.test("parse() refuses arguments of the wrong kind", () => {
  assert.throws(() => parse(undefined as never), /expected a string or a Uint8Array/);
  assert.throws(() => parse("<a/>", { maxDepth: NaN }), /"maxDepth" must be a number/);
});

Deno.test("parseFile() takes a path or a URL, which errors and base then name", async () => {
  using folder = tempDir();
  const path = `${folder.path}/a b.xml`;
  const url = pathToFileURL(path);
  await Deno.writeTextFile(path, "<a>\n</b>");
  for (const given of [path, url]) {
    await assert.rejects(parseFile(given), { name: "XmlSyntaxError", fileName: path, line: 2 });
  }
  await Deno.writeTextFile(path, '<a xml:base="img/"/>');
  using doc = await parseFile(path);
  using reader = await doc.readLock();
  assert.equal(reader.select("a")[0]!.base, new URL("img/", url).href);
  await assert.rejects(parseFile(`${path}.missing`), Deno.errors.NotFound);
  await assert.rejects(parseFile(folder.path), /it is a folder/);
  await assert.rejects(parseFile(path, { maxSize: 5 }), /"maxSize"/);
});

Deno.test("parseStream() reads a Reader and leaves it open", async () => {
  using folder = tempDir();
  await Deno.writeTextFile(`${folder.path}/a.xml`, `<a>${"<b/>".repeat(100_000)}</a>`);
  using file = await Deno.open(`${folder.path}/a.xml`);
  using doc = await parseStream(file);
  using reader = await doc.readLock();
  assert.equal(reader.evaluate("count(//b)"), 100_000);
  assert.equal(await file.seek(0, Deno.SeekMode.Start), 0);
});

Deno.test("parseStream() cancels a stream that is too long or that is aborted", async () => {
  let cancelled = 0;
  const cancel = () => void cancelled++;
  const endless = new ReadableStream({
    pull: (stream) => stream.enqueue(new Uint8Array(100)),
    cancel,
  });
  await assert.rejects(parseStream(endless, { maxSize: 1000 }), XmlSyntaxError);
  const controller = new AbortController();
  const silent = parseStream(new ReadableStream({ cancel }), { signal: controller.signal });
  controller.abort(new Error("enough"));
  await assert.rejects(silent, /enough/);
  assert.equal(cancelled, 2);
});

Deno.test("ignoreBlanks keeps the spaces between words deep in mixed content", async () => {
  const prose = "<p>It is <b><u><i>very</i> <i>bold</i></u></b></p>";
  assert.equal(await resaved(`<a> ${prose} </a>`, { ignoreBlanks: true }), `<a>${prose}</a>`);
});

Deno.test("parseStream() names what it takes", async () => {
  for (const input of [null, new Response("<a/>"), "<a/>"]) {
    await assert.rejects(parseStream(input as never), /expected a ReadableStream or a Reader/);
  }
});
