// Boils the output of `deno test --parallel` down to its failures, its skips and its totals.
import { stripVTControlCharacters } from "node:util";
import { BufferedReader, fromStream } from "../../io/mod.ts";

const RESULT = /^(?:\.\/)?(\S+?)(?: => (.*?))? \.\.\. (ok|ignored|FAILED) \(/;
const TOTALS = /^(?:ok|FAILED) \| (\d+) passed.* \| (\d+) failed/;
const TESTS_TO_A_DOT = 25;
const MOST_NAMED = 3;

/** `skipLog` holds the reasons that `noteSkip` has written. */
export async function summarize(output: ReadableStream<Uint8Array>, skipLog: string) {
  await using reader = new BufferedReader(fromStream(output));
  const skipped: { file: string; name: string }[] = [];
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
  for (const [file, tests] of Map.groupBy(skipped, ({ file }) => file)) {
    const names = tests.slice(0, MOST_NAMED).map(({ name }) => `"${name}"`).join(", ");
    const more = tests.length > MOST_NAMED ? ` and ${tests.length - MOST_NAMED} more` : "";
    console.log(`Skipped in ${file}: ${names}${more}`);
  }
  const reasons = new Set((await Deno.readTextFile(skipLog).catch(() => "")).match(/.+/g));
  if (reasons.size > 0) console.log(`Tests were skipped because ${[...reasons].join("; ")}.`);
  const [, passed, failed] = report.map((line) => TOTALS.exec(line)).findLast(Boolean) ?? [];
  if (passed) console.log(`${passed} passed, ${failed} failed, ${skipped.length} skipped`);
}
