import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { records, type RecordsOptions, type XmlNode } from "../../xml/mod.ts";
import { runDeno, succeed } from "../support/run.ts";
import { tempDir } from "../support/temp_dir.ts";
import { Random, randomDocument } from "./generate.ts";
import { bytesOf, readRoot, syntaxErrorOf, trickle } from "./support.ts";

const SEEDS = Number(Deno.env.get("XML_SEEDS") ?? 60);
/** More than the parser's window holds. */
const LONG = 300_000;
const encode = (text: string) => new TextEncoder().encode(text);

async function collect<T>(
  input: string | Uint8Array,
  path: string,
  read: (record: XmlNode) => T,
  { size = Infinity, ...options }: RecordsOptions & { size?: number } = {},
): Promise<T[]> {
  const reader = trickle(typeof input === "string" ? encode(input) : input, size);
  return await Array.fromAsync(records(reader, path, options), read);
}

const textOf = (node: XmlNode) => node.text;
const summary = (node: XmlNode) =>
  JSON.stringify([
    node.line,
    node.lang,
    node.outerXml,
    node.number("count(ancestor::*/@*)"),
    node.number("count(.//node()/preceding-sibling::node())"),
  ]);

async function assertAsWhole(input: string | Uint8Array, path: string, size: number) {
  using whole = await readRoot(input);
  const streamed = await collect(input, path, summary, { size });
  assert.deepEqual(streamed.sort(), whole.select(path).map(summary).sort());
}

Deno.test("records are what a whole parse selects, however the input is cut", async () => {
  for (let seed = 0; seed < SEEDS; seed++) {
    const random = new Random(seed);
    const path = random.pick(["/r/*", "//a", "/*//b/*", "//p:a", "/r", "//*"]);
    await assertAsWhole(randomDocument(random), path, random.pick([1, 3, 50, Infinity]));
  }
});

Deno.test("so they are across windows, in UTF-8 and UTF-16", async () => {
  const random = new Random(1);
  const [prolog] = /<!DOCTYPE[^]*?\]>/.exec(randomDocument(random))!;
  let body = "";
  while (body.length < LONG) body += /<r [^]*<\/r>/.exec(randomDocument(random))![0];
  const input = `${prolog}\n<top xml:lang="fr"\n><all n="1">${body}</all></top><!--end-->`;
  await assertAsWhole(input, "/top/all/r", 40_000);
  await assertAsWhole(input, "//b", Infinity);
  await assertAsWhole(Buffer.from(`\ufeff${input}`, "utf16le"), "/top/all", 9_999);
});

Deno.test("what is skipped may be longer than maxSize, and is still checked", async () => {
  const long = "é-]?<\r\n".repeat(LONG);
  const kinds = [
    `<!--${long}-->`,
    `<![CDATA[${long}]]>`,
    `<?p ${long}?>`,
    long.replaceAll("<", "&lt;"),
  ];
  for (const skipped of kinds) {
    const input = `<r>${skipped}<a/></r>`;
    assert.deepEqual(await collect(input, "/r/a", (a) => a.line, { maxSize: 4 }), [LONG + 1]);
    const faulty = input.slice(0, 400_000) + "\x01" + input.slice(400_000);
    const { message } = syntaxErrorOf(faulty);
    await assert.rejects(collect(faulty, "/r/a", textOf), { message });
  }
});

Deno.test("a record sees itself and its ancestors, until the next one", async () => {
  const input = '<r xmlns="urn:r" v="1"><h/><a><t>x</t></a> <a><t>y</t> </a></r>';
  const options = { defaultNamespace: "urn:r", namespaces: { n: "urn:r" }, ignoreBlanks: true };
  const read = (
    a: XmlNode,
  ) => [a.text, a.string("//n:t"), a.number("../@v"), a.number("count(../*)")];
  assert.deepEqual(await collect(input, "/r/n:a", read, options), [["x", "x", 1, 1], [
    "y",
    "y",
    1,
    1,
  ]]);
  const [kept] = await collect(input, "/r/a", (a) => a.only("t"), options);
  assert.throws(() => kept!.text, /good only until the next one/);
  assert.deepEqual(await collect("<a>1<a>2</a></a>", "//a", (a) => a.text), ["2", "12"]);
});

Deno.test("the records before a fault come first, and the fault has its place", async () => {
  const head = `<?xml version="1.0" encoding="ascii"?><r>${"<a>1</a>\n".repeat(20_000)}  `;
  for (
    const fault of ["<a x=1/>", "<a/ >", "<a>&no;</a>", "<a>é</a>", "<a x='<'/>", "<a></b>", "<a>"]
  ) {
    const input = encode(head + fault);
    let count = 0;
    const { message } = syntaxErrorOf(input);
    await assert.rejects(collect(input, "/r/a", () => count++), { message });
    assert.equal(count, 20_000, fault);
  }
});

Deno.test("maxSize bounds one record, and entities cannot run away", async () => {
  const input = "<r><a>1</a>\n<a>22</a></r>";
  for (const size of [1, Infinity]) {
    assert.equal((await collect(input, "/r/a", textOf, { maxSize: 9, size })).length, 2);
    await assert.rejects(collect(input, "/r/a", textOf, { maxSize: 8, size }), /line 2.*"maxSize"/);
  }
  const many = `<!DOCTYPE r [<!ENTITY e "${"x".repeat(1e5)}">]><r>${"<a>&e;</a>".repeat(200)}</r>`;
  await assert.rejects(collect(many, "/r/a", textOf), /"maxEntityExpansion"/);
});

Deno.test("a record comes with its end tag, and any end of the loop closes the source", async () => {
  for (const leave of ["break", "abort"]) {
    let isCancelled = false;
    const stream = new ReadableStream<Uint8Array>({
      start: (controller) => controller.enqueue(encode("<r><a>1</a>")),
      cancel: () => void (isCancelled = true),
    });
    const controller = new AbortController();
    const loop = async () => {
      for await (const a of records(stream, "/r/a", { signal: controller.signal })) {
        assert.equal(a.text, "1");
        if (leave === "break") break;
        setTimeout(() => controller.abort());
      }
    };
    await (leave === "break" ? loop() : assert.rejects(loop, { name: "AbortError" }));
    assert.ok(isCancelled);
  }
  for (const leaveOpen of [false, true]) {
    let isClosed = false;
    const reader = { ...trickle(encode("<r/>"), 9), close: () => isClosed = true };
    await Array.fromAsync(records(reader, "/r", { leaveOpen }));
    assert.equal(isClosed, !leaveOpen);
  }
});

Deno.test("a source is a path, a file URL or a stream, and its progress is told", async () => {
  using folder = tempDir();
  const path = `${folder.path}/in.xml`;
  const bytes = bytesOf('<!DOCTYPE r SYSTEM "r.dtd"><r><a>caf&eacute;&x;</a></r>');
  await Deno.writeFile(path, bytes);
  const unzipped = new Response(bytes as BodyInit).body!
    .pipeThrough(new CompressionStream("gzip")).pipeThrough(new DecompressionStream("gzip"));
  for (const source of [path, new URL(`file://${path}`), unzipped]) {
    let read = 0;
    const found = records(source, "//a", { entities: "html", onProgress: (total) => read = total });
    assert.deepEqual(await Array.fromAsync(found, (a) => a.text), ["café"]);
    assert.deepEqual([read, found.skippedEntities], [bytes.length, ["x"]]);
  }
  await assert.rejects(records(`${path}x`, "/r").next(), Deno.errors.NotFound);
  assert.throws(() => records("<r/>", "/r"), /a string names a file/);
  assert.throws(() => records(path, "/r", { maxsize: 1 } as never), /Did you mean "maxSize"/);
  for (const bad of ["a", "/r/a[1]", "/r/@a", "/", "/r/.."]) {
    assert.throws(() => records(path, bad), /only names of elements/);
  }
});

Deno.test("a prefix that nothing declares is an error, and so is gzip", async () => {
  const input = '<f><e>1</e><e xmlns:x="u">2</e><x:e xmlns:x="u">3</x:e></f>';
  assert.deepEqual(await collect(input, "/f/x:e", textOf), ["3"]);
  assert.deepEqual(await collect('<f><e/><g xmlns:x="u"/></f>', "/f/x:e", textOf), []);
  await assert.rejects(collect(input, "/f/y:e", textOf), /the prefix "y" is not in scope/);
  await assert.rejects(collect(bytesOf(0x1f, 0x8b, 8, 0), "/f", textOf), /DecompressionStream/);
});

Deno.test("the values that are kept from records do not keep the input", async () => {
  const script = ["run", "--v8-flags=--expose-gc", "tests/xml/kept_values.ts"];
  const share = Number(await succeed(runDeno(script)));
  assert.ok(share < 0.5, `${share} of the input is still in memory`);
});
