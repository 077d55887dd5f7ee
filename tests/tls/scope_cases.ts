import assert from "node:assert/strict";
import { connect } from "../../tls/mod.ts";
import type { ScopeCase } from "../support/scope_case.ts";
import { TcpProxy } from "../support/tcp_proxy.ts";
import { caCerts, ENGINES, listenLocally, receiveLine, send } from "./support.ts";

export const scopeCases: ScopeCase[] = ENGINES.flatMap(({ name, engine, ignore }): ScopeCase[] => [{
  type: "TlsSession",
  variant: name,
  release: "async",
  ignore,
  async open(fixtures) {
    const listener = fixtures.use(listenLocally({ engine }));
    const proxy = fixtures.use(new TcpProxy({ hostname: "127.0.0.1", port: listener.port }));
    const resource = await connect({ port: proxy.port, caCerts, engine });
    const peer = fixtures.use(await listener.accept());
    return {
      resource,
      use: () => send(resource, "x"),
      assertReleased: async () => assert.equal(await receiveLine(peer), null),
      killPeer: () => proxy.freeze(),
    };
  },
}, {
  type: "TlsListener",
  variant: name,
  release: "async",
  ignore,
  open() {
    const resource = listenLocally({ engine });
    return {
      resource,
      use: () => resource.accept(),
      assertReleased: () =>
        assert.rejects(Deno.connect({ port: resource.port }), Deno.errors.ConnectionRefused),
    };
  },
}]);
