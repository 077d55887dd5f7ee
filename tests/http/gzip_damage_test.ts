import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { gzipSync } from "node:zlib";
import { decompress } from "../../http/agent/decompress.ts";
import { damagedCopies } from "../support/damage.ts";

Deno.test("a damaged gzip body gives whole members, or its own error", async () => {
  const sample = Buffer.concat([gzipSync("one one one"), gzipSync("two two two")]);
  for (const copy of damagedCopies(sample, 300)) {
    try {
      const chunks = decompress(ReadableStream.from([new Uint8Array(copy)]), ["gzip"]);
      const text = Buffer.concat(await Array.fromAsync(chunks)).toString();
      assert.match(text, /^(?:one one one|two two two)*$/);
    } catch (error) {
      assert.equal((error as { code?: string }).code, "EPROTO", String(error));
    }
  }
});
