import assert from "node:assert/strict";
import { optionsCheck } from "../../internal/check_options.ts";

interface Options {
  readOnly?: boolean;
  caCerts?: string[];
  timeout?: number;
  port?: number;
}

const check = optionsCheck<Options>(
  "connect",
  { readOnly: true, caCerts: true, timeout: true, port: true },
  { ca: { use: "caCerts" }, writable: { use: "readOnly", matters: (value) => value === false } },
) as (options?: object) => void;

Deno.test("a misspelt option is refused, and the real one named", () => {
  const slips = {
    readOnly: [
      "readonly",
      "read_only",
      "read-only",
      "READONLY",
      "readOnyl",
      "redOnly",
      "isReadOnly",
    ],
    caCerts: ["caCert", "cacerts", "ca_certs", "caCertss"],
    timeout: ["timeOut", "timout", "timeuot", "tineout", "timeoutMs", "timeout_seconds"],
    port: ["Port", "ports"],
  };
  for (const [meant, keys] of Object.entries(slips)) {
    for (const key of keys) {
      assert.throws(() => check({ [key]: 1 }), {
        name: "TypeError",
        message: `Cannot connect: there is no option "${key}". Did you mean "${meant}"?`,
      });
    }
  }
});

Deno.test("another library's name is refused only where a protection would be off", () => {
  assert.throws(() => check({ ca: "pem" }), /"ca" is another library's option.*Use "caCerts"/);
  assert.throws(() => check({ writable: false }), /Use "readOnly"/);
  for (const options of [{ ca: "" }, { writable: true }, { ca: "pem", caCerts: ["pem"] }]) {
    assert.doesNotThrow(() => check(options));
  }
});

Deno.test("the other keys of a larger object pass", () => {
  const larger = { sort: 1, post: 1, host: "", timeline: 1, constructor: 1, readonly: undefined };
  for (const options of [undefined, {}, larger, { timeouts: {}, timeout: 1 }]) {
    assert.doesNotThrow(() => check(options));
  }
});
