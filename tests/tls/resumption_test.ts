import assert from "node:assert/strict";
import { delay } from "../../internal/delay.ts";
import { gnutls, MemorySessionCache, type SessionCache } from "../../tls/gnutls/mod.ts";
import { connect, type ConnectOptions, type ListenOptions, startTls } from "../../tls/mod.ts";
import { captureLog } from "../support/capture_log.ts";
import { eventually } from "../support/eventually.ts";
import { runDeno } from "../support/run.ts";
import { tempDir } from "../support/temp_dir.ts";
import { Openssl } from "./openssl.ts";
import {
  authority,
  caCerts,
  failure,
  gnutlsTest as test,
  identities,
  listenLocally,
  receiveLine,
  send,
} from "./support.ts";

type Listener = ReturnType<typeof listenLocally>;

function serve(sessionCache?: SessionCache, options: Partial<ListenOptions> = {}): Listener {
  return listenLocally({ engine: gnutls, sessionCache, ...options });
}

/** One session between our own two ends, which must agree on whether it was resumed. */
async function visit(listener: Listener, options: Partial<ConnectOptions>) {
  await using client = await connect({ port: listener.port, caCerts, engine: gnutls, ...options });
  const earlyData = client.sessionData();
  await using server = await listener.accept();
  await send(server, "hello\n");
  assert.equal(await receiveLine(client), "hello");
  assert.equal(client.resumed, server.resumed);
  return { resumed: client.resumed, sessionData: earlyData, client, server };
}

for (const [maxVersion, flag] of [["TLSv1.2", "-tls1_2"], ["TLSv1.3", "-tls1_3"]] as const) {
  const first = async (listener: Listener, options: Partial<ConnectOptions> = {}) => {
    const { resumed, sessionData } = await visit(listener, { maxVersion, ...options });
    assert.equal(resumed, false);
    return { maxVersion, sessionData };
  };
  const resumes = async (listener: Listener, options: Partial<ConnectOptions>) =>
    (await visit(listener, options)).resumed;

  test(`${maxVersion}: a client resumes OpenSSL's session from another process's data`, async () => {
    await using server = await Openssl.server(identities.good, flag, "-www");
    const options = { port: server.port, caCerts };
    const { stdout, stderr } = await runDeno([
      "eval",
      `import { connect } from "./tls/mod.ts";
       import { gnutls } from "./tls/gnutls/mod.ts";
       await using session = await connect({ ...${JSON.stringify(options)}, engine: gnutls });
       console.log(session.sessionData().toHex());`,
    ]);
    assert.equal(stderr, "");
    for (const sessionData of [undefined, Uint8Array.fromHex(stdout.trim())]) {
      await using session = await connect({ ...options, engine: gnutls, sessionData });
      await send(session, "GET / HTTP/1.0\r\n\r\n");
      const page = await new Response(session.readable).text();
      assert.equal(session.resumed, sessionData !== undefined);
      assert.match(page, new RegExp(`${session.resumed ? "Reused" : "New"}, ${maxVersion}`));
      session.verifyPeer("localhost");
    }
  });

  test(`${maxVersion}: a server resumes OpenSSL's client`, async () => {
    using folder = tempDir();
    await using listener = serve(new MemorySessionCache());
    for (const [option, word] of [["-sess_out", "New"], ["-sess_in", "Reused"]] as const) {
      await using client = Openssl.client(listener.port, [flag, option, `${folder.path}/session`]);
      await using session = await listener.accept();
      await send(session, "welcome\n");
      await client.prints(/welcome/);
      assert.match(await client.finish(session), new RegExp(`${word}, ${maxVersion}`));
      assert.equal(session.resumed, word === "Reused");
    }
  });

  test(`${maxVersion}: only listeners that share a cache resume each other's sessions`, async () => {
    const cache = new MemorySessionCache();
    await using one = serve(cache);
    await using sharing = serve(cache);
    await using apart = serve(new MemorySessionCache());
    await using without = serve();
    const saved = await first(one);
    assert.equal(await resumes(apart, saved), false);
    const { resumed, sessionData } = await visit(sharing, saved);
    assert.equal(resumed, true);
    assert.equal(await resumes(one, { maxVersion, sessionData }), true);
    assert.equal(await resumes(without, await first(without)), false);
  });

  test(`${maxVersion}: damaged data means a full handshake`, async () => {
    await using listener = serve(new MemorySessionCache());
    const { sessionData: good } = await first(listener);
    const flipped = [0, 5, 40, 200, good.length - 1].map((at) => good.with(at, good[at]! ^ 1));
    for (const sessionData of [...flipped, good.slice(0, 100), new Uint8Array()]) {
      assert.equal(await resumes(listener, { maxVersion, sessionData }), false);
    }
  });

  test(`${maxVersion}: resumption does not make an unverified server trusted`, async () => {
    for (
      const [identity, reason] of [["untrusted", "untrusted"], ["otherName", "hostname"]] as const
    ) {
      await using listener = serve(new MemorySessionCache(), identities[identity]);
      const saved = await first(listener, { verify: "none" });
      const { resumed, client } = await visit(listener, { ...saved, verify: "none" });
      assert.deepEqual([resumed, client.peerCertificate?.pem], [true, identities[identity].cert]);
      await assert.rejects(visit(listener, saved), failure(reason));
    }
  });

  test(`${maxVersion}: data serves only its own host name, and today's authorities`, async () => {
    await using listener = serve(new MemorySessionCache());
    const saved = await first(listener);
    assert.equal(await resumes(listener, { ...saved, serverName: "localhost" }), false);
    await assert.rejects(
      visit(listener, { ...saved, serverName: "other.test" }),
      failure("hostname"),
    );
    await assert.rejects(visit(listener, { ...saved, caCerts: [] }), failure("untrusted"));
  });

  test(`${maxVersion}: resumption does not get a client past requireClientCert`, async () => {
    const cache = new MemorySessionCache();
    await using open = serve(cache);
    await using strict = serve(cache, { requireClientCert: true, caCerts });
    await using other = serve(cache, {
      requireClientCert: true,
      caCerts: [identities.untrusted.cert],
    });
    const known = await first(strict, identities.client);
    const { resumed, server } = await visit(strict, known);
    assert.deepEqual([resumed, server.peerCertificate?.commonName], [true, "billing"]);

    for (const [listener, saved] of [[strict, await first(open)], [other, known]] as const) {
      await assert.rejects(async () => {
        await using client = await connect({
          port: listener.port,
          caCerts,
          engine: gnutls,
          ...saved,
        });
        await receiveLine(client);
      }, failure("handshake", "truncated"));
      failure("untrusted")(await eventually(() => listener.refusals[0] ?? assert.fail()));
    }
  });
}

test("on both versions, an expired session is not resumed, though the cache still has it", async () => {
  const kept = new MemorySessionCache();
  await using listener = serve({
    expiration: 1_000,
    store: (id, data) => kept.store(id, data),
    retrieve: (id) => kept.retrieve(id),
    remove: () => {},
  });
  const saved = [];
  for (const maxVersion of ["TLSv1.2", "TLSv1.3"] as const) {
    const { resumed, sessionData } = await visit(listener, { maxVersion });
    assert.equal(resumed, false);
    saved.push({ maxVersion, sessionData });
  }
  await delay(2_050); // GnuTLS counts whole seconds.
  for (const options of saved) {
    assert.equal((await visit(listener, options)).resumed, false, options.maxVersion);
  }
});

const maxVersion = "TLSv1.2";

test("a custom cache sees store and retrieve, with OpenSSL as the client", async () => {
  using folder = tempDir();
  const calls: string[] = [];
  const sessions = new Map<string, Uint8Array>();
  await using listener = serve({
    store(id, data) {
      calls.push(`store ${id.toHex()}`);
      sessions.set(id.toHex(), data);
    },
    retrieve(id) {
      calls.push(`retrieve ${id.toHex()}`);
      return sessions.get(id.toHex());
    },
    remove: (id) => calls.push(`remove ${id.toHex()}`),
  });
  let output = "";
  for (const option of ["-sess_out", "-sess_in"]) {
    const args = ["-tls1_2", "-no_ticket", option, `${folder.path}/session`];
    await using client = Openssl.client(listener.port, args);
    await using session = await listener.accept();
    output = await client.finish(session);
  }
  const id = /Session-ID: (\w+)/.exec(output)![1]!.toLowerCase();
  assert.deepEqual(calls, [`store ${id}`, `retrieve ${id}`]);
  assert.match(output, /Reused/);
});

test("a session that ends in a fatal error is removed from the cache", async () => {
  await using listener = serve(new MemorySessionCache());
  const socket = await Deno.connect({ port: listener.port });
  await using client = await startTls(socket, {
    role: "client",
    caCerts,
    engine: gnutls,
    maxVersion,
  });
  await using server = await listener.accept();
  await socket.write(Uint8Array.of(23, 3, 3, 0, 32, ...new Uint8Array(32)));
  await assert.rejects(receiveLine(server), failure("handshake"));
  const sessionData = client.sessionData();
  assert.equal((await visit(listener, { maxVersion, sessionData })).resumed, false);
});

test("a cache of size 2 forgets the oldest of three", async () => {
  await using listener = serve(new MemorySessionCache({ size: 2 }));
  const saved = [];
  while (saved.length < 3) saved.unshift((await visit(listener, { maxVersion })).sessionData);
  const outcomes = [];
  for (const sessionData of saved) {
    outcomes.push((await visit(listener, { maxVersion, sessionData })).resumed);
  }
  assert.deepEqual(outcomes, [true, true, false]);
});

test("a cache that throws or gives nonsense costs a full handshake", async () => {
  const fail = () => assert.fail("broken cache");
  const retrievals = [
    fail,
    () => Promise.reject(new Error()),
    () => "text",
    () => new Uint8Array(500),
  ];
  for (const retrieve of retrievals as unknown as SessionCache["retrieve"][]) {
    using log = captureLog();
    await using listener = serve({ store: fail, retrieve, remove: fail });
    const { sessionData } = await visit(listener, { maxVersion });
    assert.equal((await visit(listener, { maxVersion, sessionData })).resumed, false);
    assert.equal(log.errors[0]?.message, "Cannot store cached session");
  }
});

test("a cache may close its own listener", async () => {
  await using listener: Listener = serve({
    store: () => listener.close(),
    retrieve: () => undefined,
    remove() {},
  });
  await assert.rejects(async () => {
    await using client = await connect({
      port: listener.port,
      caCerts,
      engine: gnutls,
      maxVersion,
    });
    await receiveLine(client);
  }, failure("handshake", "truncated"));
});

test("caches with the same ticketKey resume each other's TLS 1.3 sessions", async () => {
  const ticketKey = crypto.getRandomValues(new Uint8Array(32));
  const create = () => Object.assign(new MemorySessionCache(), { ticketKey });
  await using one = serve(create());
  await using other = serve(create());
  const { sessionData } = await visit(one, {});
  assert.equal((await visit(other, { sessionData })).resumed, true);
});

test("data whose certificate is no longer accepted gives way to the server's new one", async () => {
  const cache = new MemorySessionCache();
  await using before = serve(cache, identities.expired);
  await using after = serve(cache, await authority.issue());
  const { sessionData } = await visit(before, { verify: "none" });
  assert.equal((await visit(after, { sessionData })).resumed, false);
});

test("a server without tickets gives empty session data, and loses no early byte", async () => {
  await using server = await Openssl.server(identities.good, "-num_tickets", "0");
  for (const greeting of ["", "hello\n"]) {
    const greeted = greeting &&
      server.prints(/CIPHER is[^]*CIPHER is/).then(() => server.type(greeting));
    await using session = await connect({ port: server.port, caCerts, engine: gnutls });
    await greeted;
    assert.equal(session.sessionData().length, 0);
    if (greeting) assert.equal(await receiveLine(session), "hello");
  }
});

Deno.test("MemorySessionCache expires, removes, and refuses a bad size", async () => {
  const [id, data] = [Uint8Array.of(1), Uint8Array.of(2)];
  const cache = new MemorySessionCache();
  cache.store(id, data);
  assert.deepEqual([cache.retrieve(id.slice()), cache.expiration], [data, 3_600_000]);
  cache.remove(id);
  assert.equal(cache.retrieve(id), undefined);
  const brief = new MemorySessionCache({ expiration: 1 });
  brief.store(id, data);
  await eventually(() => assert.equal(brief.retrieve(id), undefined));
  assert.throws(() => new MemorySessionCache({ size: 0 }), /size must be 1 or more/);
  assert.throws(() => new MemorySessionCache({ expiration: NaN }), /expiration must be above 0/);
});
