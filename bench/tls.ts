import { gnutls, MemorySessionCache } from "../tls/gnutls/mod.ts";
import { connect, type ConnectOptions, type TlsListener } from "../tls/mod.ts";
import { runDeno } from "../tests/support/run.ts";
import { caCerts, ENGINES, identities, listenLocally, sessionPair } from "../tests/tls/support.ts";
import { pump } from "./io/pump.ts";
import { compare, type Contender, isChosen, report } from "./support/compare.ts";

const MEGABYTES = 60;
const HANDSHAKES = 200;
/** Enough at a time that the processor sets the pace, and not a delayed acknowledgement. */
const SIDE_BY_SIDE = 50;

await using opened = new AsyncDisposableStack();

{
  using listener = Deno.listenTls({ hostname: "127.0.0.1", port: 0, ...identities.good });
  const options = { port: listener.addr.port, caCerts };
  const accept = async () => {
    const conn = opened.use(await listener.accept());
    await conn.handshake();
    return conn;
  };
  const dial = async () => {
    const conn = opened.use(await Deno.connectTls(options));
    await conn.handshake();
    return conn;
  };
  const [ours, oursPeer] = await Promise.all([connect(options), accept()]);
  opened.use(ours);
  const [bare, barePeer] = await Promise.all([dial(), accept()]);
  await compare({
    work: "Send and receive through a default TLS client",
    unit: "MB/s",
    ours: async () =>
      await pump(ours, oursPeer, MEGABYTES / 2) + await pump(oursPeer, ours, MEGABYTES / 2),
    peers: {
      "Deno.connectTls": async () =>
        await pump(bare, barePeer, MEGABYTES / 2) + await pump(barePeer, bare, MEGABYTES / 2),
    },
    targets: { "Deno.connectTls": 0.95 },
    rounds: 21,
  });
}

async function transfer(engine: ConnectOptions["engine"]): Promise<Contender> {
  const { client, server } = opened.use(await sessionPair({ engine }, { engine }));
  return () => pump(client, server, MEGABYTES);
}

await compare({
  work: "Throughput of the GnuTLS engine, at both ends",
  unit: "MB/s",
  ours: await transfer(gnutls),
  peers: { "native engine": await transfer("native"), "node engine": await transfer("node") },
  targets: { "native engine": 0.5 },
});

/** Each session carries one byte, so that both ends have finished their handshake. */
function handshakes(listener: TlsListener, options: Partial<ConnectOptions>): Contender {
  const visit = async () => {
    await using client = await connect({ port: listener.addr.port, caCerts, ...options });
    if (options.sessionData && !client.resumed) throw new Error("The session was not resumed");
    await client.read(new Uint8Array(1));
  };
  const serve = async () => {
    await using session = await listener.accept();
    await session.write(new Uint8Array(1));
  };
  return async () => {
    await Promise.all(Array.from({ length: SIDE_BY_SIDE }, async () => {
      for (let turn = 0; turn < HANDSHAKES / SIDE_BY_SIDE; turn++) {
        await Promise.all([visit(), serve()]);
      }
    }));
    return HANDSHAKES;
  };
}

for (const maxVersion of ["TLSv1.3", "TLSv1.2"] as const) {
  const sessionCache = new MemorySessionCache({ size: 100_000 });
  await using caching = listenLocally({ engine: gnutls, sessionCache });
  await using first = await connect({ port: caching.port, caCerts, engine: gnutls, maxVersion });
  await using _served = await caching.accept();
  // Only GnuTLS can be asked to resume, and the native engine cannot be held to TLS 1.2.
  const engines = ENGINES.filter(({ name }) => name !== "native" || maxVersion === "TLSv1.3");
  await compare({
    work: `Resumed ${maxVersion} handshakes on the GnuTLS engine, at both ends`,
    unit: "handshakes/s",
    ours: handshakes(caching, { engine: gnutls, maxVersion, sessionData: first.sessionData() }),
    peers: Object.fromEntries(engines.map(({ name, engine }) => [
      `full, ${name} engine`,
      handshakes(opened.use(listenLocally({ engine })), { engine, maxVersion }),
    ])),
    targets: { "full, gnutls engine": 1 },
    rounds: 5,
  });
}

const work = "Growth of memory from 2,500 to 10,000 GnuTLS sessions";
if (isChosen(work)) {
  const flags = ["-A", "--v8-flags=--expose-gc"];
  const { stdout } = await runDeno([
    "run",
    ...flags,
    "tests/tls/churn.ts",
    "gnutls",
    "gnutls",
    "10000",
  ]);
  report(work, { value: JSON.parse(stdout).growth, unit: "MB", most: 10 });
}
