import assert from "node:assert/strict";
import { Lifetime } from "../../internal/lifetime.ts";
import { trackResources } from "../../mod.ts";

Deno.test("trackResources() throws for what is still open, naming the line that opened it", () => {
  const leaks = trackResources();
  new Lifetime("Forgotten");
  new Lifetime("Closed").end();
  assert.deepEqual(leaks.open.map(({ type }) => type), ["Forgotten"]);
  assert.throws(() => leaks.close(), /Forgotten, opened at .*track_resources_test\.ts:7:/);
  leaks.close();
});

Deno.test("trackResources() records only what opens while it lives", () => {
  new Lifetime("Earlier");
  using outer = trackResources();
  const first = new Lifetime("First");
  using inner = trackResources();
  const second = new Lifetime("Second");
  assert.deepEqual(outer.open.map(({ type }) => type), ["First", "Second"]);
  assert.deepEqual(inner.open.map(({ type }) => type), ["Second"]);
  first.end();
  second.end();
});

Deno.test("a failed release is thrown to the first close() alone", async () => {
  const lifetime = new Lifetime("Writer");
  const release = () => Promise.reject(new Error("lost data"));
  await assert.rejects(lifetime.endWith(release), /lost data/);
  await lifetime.endWith(release);
});
