import assert from "node:assert/strict";
import { records, XmlSyntaxError } from "../../xml/mod.ts";
import { damagedCopies } from "../support/damage.ts";
import { Random, randomDocument } from "./generate.ts";
import { bytesOf, preservedBytes, readRoot, trickle } from "./support.ts";

async function outcome(read: () => Promise<string>): Promise<string> {
  try {
    return await read();
  } catch (error) {
    if (!(error instanceof XmlSyntaxError)) throw error;
    return `an error at line ${error.line}`;
  }
}

Deno.test("a damaged document gives the same root or the same error, whole and streamed", async () => {
  for (let seed = 0; seed < 8; seed++) {
    const sample = bytesOf(
      '<?xml version="1.0" encoding="utf-8"?>',
      randomDocument(new Random(seed)),
    );
    for (const bytes of damagedCopies(sample, 100)) {
      const whole = await outcome(async () => {
        using reader = await readRoot(bytes);
        assert.deepEqual(await preservedBytes(reader), bytes);
        return reader.outerXml;
      });
      const streamed = await outcome(async () => {
        const roots = records(trickle(bytes, 1 + seed * 9), "/*");
        return (await Array.fromAsync(roots, (root) => root.outerXml)).join();
      });
      assert.equal(streamed, whole, new TextDecoder().decode(bytes));
    }
  }
});
