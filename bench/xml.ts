// `deno task bench xml [files]`: parsing, reading, streaming, saving and XPath beside other libraries, on
// generated documents and on the files that are named.
import { XmlDocument } from "libxml2-wasm";
import { basename } from "node:path";
import { fileURLToPath } from "node:url";
import { runDeno } from "../tests/support/run.ts";
import { tempDir } from "../tests/support/temp_dir.ts";
import { RUNAWAY_INPUTS } from "../tests/xml/runaway_inputs.ts";
import { parse } from "../xml/mod.ts";
import { compare, type Contender, isChosen, median, report } from "./support/compare.ts";
import { peakMemoryOf } from "./support/peak_memory.ts";
import { generate, repeatContent, SHAPES } from "./xml/documents.ts";
import { PEER_READERS, readWithScopekit } from "./xml/readers.ts";
import { LARGE_INPUTS } from "./xml/large_stream.ts";
import { streamWithSaxes, streamWithScopekit } from "./xml/streaming.ts";

const SIZE = 2_000_000;
/** A round repeats its work for this many milliseconds, so that one collection cannot decide it. */
const ROUND = 60;
const LIBXML2 = "libxml2-wasm";
const TWICE = Object.fromEntries(Object.keys(PEER_READERS).map((peer) => [peer, 2]));

/** They name no element, so they suit any document. */
const EXPRESSIONS = [
  "count(//*)",
  "count(//*[@*][last()])",
  "count(//@*[starts-with(., 'c')])",
  "count(//text()[contains(., 'library')])",
  "/*/*[position() mod 10 = 0]/@*",
  "count(/*/*/*[1]/following-sibling::*[1]/..)",
];

function repeated(amount: number, work: () => unknown): Contender {
  return async () => {
    let total = 0;
    for (const end = performance.now() + ROUND; performance.now() < end; total += amount) {
      await work();
    }
    return total;
  };
}

async function compareParsing(name: string, bytes: Uint8Array, targets = TWICE): Promise<void> {
  const megabytes = bytes.length / 1e6;
  await compare({
    work: `Parse: ${name}`,
    unit: "MB/s",
    ours: repeated(megabytes, () => parse(bytes).close()),
    peers: { [LIBXML2]: repeated(megabytes, () => XmlDocument.fromBuffer(bytes).dispose()) },
    targets,
  });
  const peers = Object.entries(PEER_READERS);
  await compare({
    work: `Parse and read everything: ${name}`,
    unit: "MB/s",
    ours: repeated(megabytes, () => readWithScopekit(bytes)),
    peers: Object.fromEntries(
      peers.map(([peer, read]) => [peer, repeated(megabytes, () => read(bytes))]),
    ),
    targets,
    rounds: 5,
  });
}

async function compareUse(name: string, bytes: Uint8Array): Promise<void> {
  using doc = parse(bytes);
  using reader = await doc.readLock();
  using theirs = XmlDocument.fromBuffer(bytes);
  await compare({
    work: `Save to a string: ${name}`,
    unit: "MB/s",
    ours: repeated(bytes.length / 1e6, () => reader.serialize()),
    peers: { [LIBXML2]: repeated(bytes.length / 1e6, () => theirs.toString({ format: false })) },
    targets: { [LIBXML2]: 1 },
  });
  const evaluateAll = (evaluate: (expression: string) => unknown) =>
    repeated(EXPRESSIONS.length, () => EXPRESSIONS.forEach((each) => evaluate(each)));
  await compare({
    work: `XPath: ${name}`,
    unit: "queries/s",
    ours: evaluateAll((expression) => reader.evaluate(expression)),
    peers: { [LIBXML2]: evaluateAll((expression) => theirs.eval(expression)) },
    targets: { [LIBXML2]: 1 },
  });
}

async function compareStreaming(name: string, bytes: Uint8Array): Promise<void> {
  await compare({
    work: `Stream and read every record: ${name}`,
    unit: "MB/s",
    ours: repeated(bytes.length / 1e6, () => streamWithScopekit(bytes)),
    peers: { saxes: repeated(bytes.length / 1e6, () => streamWithSaxes(bytes)) },
    targets: { saxes: 3 },
  });
}

async function comparePreserving(name: string, bytes: Uint8Array): Promise<void> {
  const work = `Preserved save of an edit: ${name}`;
  if (!isChosen(work)) return;
  using doc = parse(bytes);
  using writer = await doc.writeLock();
  writer.toNode(writer.only("/*/*[1]"));
  writer.setAttribute("edited", "yes").toRoot();
  writer.appendElement("added");
  const save = (preserve: boolean) =>
    repeated(bytes.length / 1e6, () => writer.serialize({ preserve }));
  const peer = "a plain save";
  await compare({
    work,
    unit: "MB/s",
    ours: save(true),
    peers: { [peer]: save(false) },
    targets: { [peer]: 1 },
  });
}

async function compareFirstParse(name: string, bytes: Uint8Array): Promise<void> {
  const work = `First parse in a new process: ${name}`;
  if (!isChosen(work)) return;
  using folder = tempDir();
  const file = `${folder.path}/input.xml`;
  await Deno.writeFile(file, bytes);
  const inNewProcess = (library: string) => async () => {
    const { code, stdout, stderr } = await runDeno([
      "run",
      "-A",
      "bench/xml/first_parse.ts",
      library,
      file,
    ]);
    if (code !== 0) throw new Error(`Cannot measure a first parse: ${stderr}`);
    return { rate: Number(stdout) };
  };
  const peers = { [LIBXML2]: inNewProcess(LIBXML2) };
  await compare({ work, unit: "MB/s", ours: inNewProcess("Scopekit"), peers, rounds: 5 });
}

async function reportStreamingMemory(input: string): Promise<void> {
  const work = `Memory of streaming 3 GB: ${input}`;
  if (!isChosen(work)) return;
  const value = await peakMemoryOf(new URL("xml/large_stream.ts", import.meta.url), [input]);
  report(work, { value, unit: "MB", most: 150 });
}

async function reportTreeSize(name: string, bytes: Uint8Array): Promise<void> {
  const work = `Memory of a tree: ${name}`;
  if (!isChosen(work)) return;
  using folder = tempDir();
  const file = `${folder.path}/input.xml`;
  await Deno.writeFile(file, bytes);
  const script = fileURLToPath(new URL("xml/tree_size.ts", import.meta.url));
  const { code, stdout, stderr } = await runDeno([
    "run",
    "-A",
    "--v8-flags=--expose-gc",
    script,
    file,
  ]);
  if (code !== 0) throw new Error(`Cannot measure the tree: ${stderr}`);
  report(work, { value: Number(stdout), unit: "x the input", most: 4 });
}

/** The allocator recycles memory for the smallest size, and takes fresh pages for the other two. */
function reportScaling(shape: keyof typeof SHAPES): void {
  const time = (bytes: Uint8Array) => {
    const start = performance.now();
    parse(bytes).close();
    return performance.now() - start;
  };
  for (const megabytes of [4, 40]) {
    const work = `Time to parse ten times as much, from ${megabytes} MB: ${shape}`;
    if (!isChosen(work)) continue;
    const small = generate(shape, megabytes * 1e6);
    const large = repeatContent(small, 10);
    const ratios = Array.from({ length: 5 }, () => time(large) / time(small));
    report(work, { value: median(ratios), unit: "x the time", most: 15 });
  }
}

async function reportRefusals(): Promise<void> {
  const work = "Refusing runaway entities or nesting, at worst";
  if (!isChosen(work)) return;
  const costs: { time: number; memory: number }[] = [];
  for (const name of Object.keys(RUNAWAY_INPUTS)) {
    costs.push(
      JSON.parse((await runDeno(["run", "-A", "tests/xml/runaway_inputs.ts", name])).stdout),
    );
  }
  const worst = (cost: "time" | "memory") => Math.max(...costs.map((each) => each[cost]));
  report(`${work}: time`, { value: worst("time"), unit: "ms", most: 1000 });
  report(`${work}: memory of the process`, { value: worst("memory"), unit: "MB", most: 200 });
}

const shapes = Object.keys(SHAPES) as (keyof typeof SHAPES)[];
const inputs = [
  ...shapes.map((shape) => [shape, generate(shape, SIZE)] as const),
  ...Deno.args.map((path) => [basename(path), Deno.readFileSync(path)] as const),
];
// One round is too short for the optimizing compilers, of JavaScript and of WebAssembly, to finish.
for (let round = 0; round < 5; round++) {
  for (const [, bytes] of inputs.slice(0, shapes.length)) {
    await readWithScopekit(bytes);
    XmlDocument.fromBuffer(bytes).dispose();
    await streamWithScopekit(bytes);
    streamWithSaxes(bytes);
  }
}
for (const [name, bytes] of inputs) {
  await compareParsing(name, bytes);
  await compareUse(name, bytes);
  await compareStreaming(name, bytes);
  await comparePreserving(name, bytes);
  await compareFirstParse(name, bytes);
  await reportTreeSize(name, bytes);
}
for (const input of Object.keys(LARGE_INPUTS)) await reportStreamingMemory(input);
shapes.forEach(reportScaling);
await reportRefusals();
// At this size the cost of starting a parse is what shows.
await compareParsing("a small message", generate("attribute-heavy", 500), { saxes: 1.2 });
