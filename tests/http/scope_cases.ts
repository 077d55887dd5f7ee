import assert from "node:assert/strict";
import { type RequestContext, serve, UserAgent } from "../../http/mod.ts";
import { eventually } from "../support/eventually.ts";
import type { ScopeCase } from "../support/scope_case.ts";
import { RawServer, RawSocket } from "./support.ts";

/** An agent with a response whose body never ends. */
async function stalledExchange(fixtures: AsyncDisposableStack, reasonPhrases: boolean) {
  const server = fixtures.use(
    new RawServer((socket) => socket.write("HTTP/1.1 200 OK\r\ncontent-length: 9\r\n\r\nhalf")),
  );
  const agent = fixtures.use(new UserAgent({ reasonPhrases }));
  const response = await agent.fetch(server.url);
  const probes = {
    assertReleased: () => eventually(() => assert.equal(server.open.size, 0)),
    killPeer: () => server.open.forEach((socket) => socket.close()),
  };
  return { url: server.url, agent, response, probes };
}

export const scopeCases: ScopeCase[] = [
  ...["fetch", "node:http"].flatMap((variant): ScopeCase[] => [{
    type: "UserAgent",
    variant,
    release: "async",
    async open(fixtures) {
      const { url, agent, probes } = await stalledExchange(fixtures, variant !== "fetch");
      return { resource: agent, use: () => agent.fetch(url), ...probes };
    },
  }, {
    type: "Response",
    variant,
    release: "async",
    async open(fixtures) {
      const { response, probes } = await stalledExchange(fixtures, variant !== "fetch");
      return { resource: response, use: () => response.text(), ...probes };
    },
  }]),
  ...(["native", "node"] as const).map((engine): ScopeCase => ({
    type: "Server",
    variant: `http, ${engine}`,
    release: "async",
    async open(fixtures) {
      const arrived = Promise.withResolvers<RequestContext>();
      const server = await serve(
        { listen: [{ port: 0 }], gracePeriod: 0, engine },
        (_, context) => {
          arrived.resolve(context);
          return new Promise(() => {});
        },
      );
      const request = "GET / HTTP/1.1\r\nHost: h\r\n\r\n";
      const client = fixtures.use(await RawSocket.connect(server.urls[0], request));
      const { scope } = await arrived.promise;
      return {
        resource: server,
        use: () => scope.defer(() => {}),
        async assertReleased() {
          assert.ok(scope.disposed);
          assert.equal(await client.readToEnd(), "");
        },
        killPeer: () => client.close(),
      };
    },
  })),
];
