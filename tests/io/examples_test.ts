import assert from "node:assert/strict";
import { runExample } from "../support/run.ts";

Deno.test("the line server answers, and stops the greedy and the silent", async () => {
  assert.equal(
    await runExample("line_server.ts"),
    "polite: HELLO\ngreedy: too much\nsilent: too slow\n",
  );
});
