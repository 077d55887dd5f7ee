// Boils the output of `deno test --parallel` down to its failures, its skips and its totals.
import { basename, dirname } from "node:path";
import { stripVTControlCharacters } from "node:util";
import { BufferedReader, fromStream } from "../../io/mod.ts";

const RESULT = /^(?:\.\/)?(\S+?)(?: => (.*?))? \.\.\. (ok|ignored|FAILED) \(/;
const TOTALS = /^(?:ok|FAILED) \| (\d+) passed.* \| (\d+) failed/;
const TESTS_TO_A_DOT = 25;
const MOST_NAMED = 3;

interface Skipped {
  file: string;
  name: string;
}

/** `skipLog` holds the reasons that `noteSkip` has written. */
export async function summarize(output: ReadableStream<Uint8Array>, skipLog: string) {
  await using reader = new BufferedReader(fromStream(output));
  const skipped: Skipped[] = [];
  const report: string[] = [];
  let results = 0;
  for await (const shown of reader.lines({ lossy: true })) {
    const line = stripVTControlCharacters(shown);
    const [, file, name = "", result] = RESULT.exec(line) ?? [];
    if (report.length > 0 || /^ (ERRORS|SIGINT)/.test(line) || TOTALS.test(line)) report.push(line);
    else if (result === "ignored") skipped.push({ file: file!, name });
    else if (result === "FAILED") console.log(`\n${shown}`);
    else if (result && results++ % TESTS_TO_A_DOT === 0) await Deno.stdout.write(Uint8Array.of(46));
  }

  console.log(`\n${report.join("\n").trim()}`);
  for (const [folder, tests] of Map.groupBy(skipped, ({ file }) => dirname(file))) {
    console.log(`Skipped in ${folder}: ${describe(tests)}`);
  }
  const reasons = new Set((await Deno.readTextFile(skipLog).catch(() => "")).match(/.+/g));
  if (reasons.size > 0) console.log(`Tests were skipped because ${[...reasons].join("; ")}.`);
  const [, passed, failed] = report.map((line) => TOTALS.exec(line)).findLast(Boolean) ?? [];
  if (passed) console.log(`${passed} passed, ${failed} failed, ${skipped.length} skipped`);
}

/** Names a few tests, and counts many by their files. */
function describe(tests: Skipped[]): string {
  if (tests.length <= MOST_NAMED) return tests.map(({ name }) => `"${name}"`).join(", ");
  const files = new Set(tests.map(({ file }) => basename(file, "_test.ts")));
  return `${tests.length} tests of ${[...files].join(", ")}`;
}
