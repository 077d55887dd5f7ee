import assert from "node:assert/strict";
import { runDeno } from "../support/run.ts";
import { hasGnutls } from "./support.ts";

// One descriptor too many fails a run of any length. The benchmark has the long run on GnuTLS.
const RUNS = [
  ["native", "node", 2_000],
  ["node", "native", 200],
  ["gnutls", "gnutls", 200],
] as const;

for (const [client, server, count] of RUNS) {
  const name = `${count} sessions from ${client} to ${server} leave no file descriptor open`;
  const ignore = Deno.build.os !== "linux" || (client === "gnutls" && !hasGnutls);
  Deno.test({ name, ignore }, async () => {
    const { stdout, stderr } = await runDeno([
      "run",
      "-A",
      "tests/tls/churn.ts",
      client,
      server,
      `${count}`,
    ]);
    assert.equal(stderr, "");
    assert.equal(JSON.parse(stdout).descriptors, 0);
  });
}
