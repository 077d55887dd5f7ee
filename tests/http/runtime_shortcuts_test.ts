// The runtime still answers each shortcut, so that none has fallen back without our knowing.
import assert from "node:assert/strict";
import {
  bodySource,
  canDeferBody,
  firstHeader,
  hostHeader,
  inMemoryBody,
  wasCutShort,
} from "../../http/runtime/runtime_shortcuts.ts";
import { curl, servePlain, stalledStream } from "./support.ts";

Deno.test("the runtime still answers the shortcuts", async () => {
  assert.equal(inMemoryBody(new Response("a")), "a");
  assert.equal(inMemoryBody(Response.json(1)), "1");
  assert.deepEqual(inMemoryBody(new Response(Uint8Array.of(1), { status: 201 })), Uint8Array.of(1));
  assert.equal(inMemoryBody(new Response(stalledStream())), undefined);
  assert.equal(bodySource(new Request("http://localhost/", { method: "PUT", body: "a" })), "a");
  assert.equal(firstHeader(new Headers([["A", "1, 2"], ["a", "3"]]), "a"), "1, 2");
  assert.ok(canDeferBody());
  assert.ok(wasCutShort(stalledStream()));
  assert.equal(hostHeader(new Request("http://localhost/", { headers: { host: "h" } })), "h");
  await using server = await servePlain((request) => {
    Object.defineProperty(request, "headers", { get: () => assert.fail("touched") });
    return new Response(hostHeader(request));
  });
  assert.equal(await curl(["-H", "Host: h", server.urls[0]]), "h");
});
