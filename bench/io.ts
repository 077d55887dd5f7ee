import { createReadStream } from "node:fs";
import { createInterface } from "node:readline";
import { BufferedReader, withReadLimit, withTimeout } from "../io/mod.ts";
import { socketPair } from "../tests/support/socket_pair.ts";
import { tempDir } from "../tests/support/temp_dir.ts";
import { pump } from "./io/pump.ts";
import { compare, isChosen, report } from "./support/compare.ts";
import { peakMemoryOf } from "./support/peak_memory.ts";

const LINES = 500_000;

using folder = tempDir();
const path = `${folder.path}/lines.log`;
const entry = (_: unknown, index: number) =>
  `2026-01-01T00:00:00Z INFO request ${index} served ${"/path".repeat(index % 12)}\n`;
await Deno.writeTextFile(path, Array.from({ length: LINES }, entry).join(""));
const megabytes = (await Deno.stat(path)).size / 1e6;

async function count(lines: AsyncIterable<string>): Promise<number> {
  let seen = 0;
  for await (const _ of lines) seen++;
  if (seen !== LINES) throw new Error(`Expected ${LINES} lines, received ${seen}`);
  return megabytes;
}

function splitLines(): TransformStream<string, string> {
  let rest = "";
  return new TransformStream({
    transform(text, controller) {
      const lines = (rest + text).split("\n");
      rest = lines.pop()!;
      for (const line of lines) controller.enqueue(line);
    },
  });
}

await compare({
  work: "Read the lines of a file",
  unit: "MB/s",
  async ours() {
    await using input = new BufferedReader(await Deno.open(path));
    return await count(input.lines());
  },
  peers: {
    "node:readline": () =>
      count(createInterface({ input: createReadStream(path), crlfDelay: Infinity })),
    async "web streams"() {
      const { readable } = await Deno.open(path);
      return count(readable.pipeThrough(new TextDecoderStream()).pipeThrough(splitLines()));
    },
  },
  targets: { "node:readline": 3, "web streams": 1.3 },
});

{
  using bare = await socketPair();
  using wrapped = await socketPair();
  const limits = { read: 60_000, write: 60_000, deadline: 600_000 };
  await using policed = withReadLimit(withTimeout(wrapped.far, limits), 1e12);
  await compare({
    work: "Read a socket under a limit and a timeout",
    unit: "MB/s",
    ours: () => pump(wrapped.near, policed, 200),
    peers: { "bare socket": () => pump(bare.near, bare.far, 200) },
    targets: { "bare socket": 0.9 },
    rounds: 21,
  });
}

const work = "Peak memory for the lines of 1 GB, over that for 100 MB";
if (isChosen(work)) {
  const script = new URL("io/lines_memory.ts", import.meta.url);
  const value = await peakMemoryOf(script, ["1000"]) - await peakMemoryOf(script, ["100"]);
  report(work, { value, unit: "MB", most: 20 });
}
