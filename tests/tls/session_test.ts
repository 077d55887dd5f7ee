import assert from "node:assert/strict";
import { randomBytes } from "node:crypto";
import { delay } from "../../internal/delay.ts";
import { writeAll } from "../../internal/write_all.ts";
import { withTimeout, type Writer } from "../../io/mod.ts";
import { connect, startTls, type TlsSession } from "../../tls/mod.ts";
import { waitBriefly } from "../../internal/wait_briefly.ts";
import { captureLog } from "../support/capture_log.ts";
import { socketPair } from "../support/socket_pair.ts";
import {
  caCerts,
  ENGINES,
  failure,
  identities,
  listenLocally,
  receiveAll,
  receiveLine,
  send,
  sessionPair,
} from "./support.ts";

const DATA = randomBytes(6_000_000);

/** Writes until a write stays pending, and tells how much was taken before that. */
async function fillUp(writer: Writer): Promise<number> {
  await using timed = withTimeout(writer, { write: 100, leaveOpen: true });
  for (let total = 0; total < 200e6;) {
    const taken = await timed.write(DATA).catch(() => undefined);
    if (taken === undefined) return total;
    total += taken;
  }
  return Infinity;
}

for (const { name, engine, ignore } of ENGINES) {
  const test = (behaviour: string, fn: () => Promise<void>) =>
    Deno.test({ name: `${name}: ${behaviour}`, ignore, fn });

  for (const other of ENGINES.filter(({ ignore }) => !ignore)) {
    test(`reads and writes at the same time, against ${other.name}`, async () => {
      await using pair = await sessionPair({ engine }, { engine: other.engine });
      await Promise.all([pair.client, pair.server].flatMap((session) => [
        writeAll(session, DATA).then(() => session.closeWrite()),
        receiveAll(session).then((bytes) => assert.ok(DATA.equals(bytes))),
      ]));
    });
  }

  test("delivers all that a client wrote before disposal, though it never read", async () => {
    await using listener = listenLocally({ engine: "native" });
    const received = listener.accept().then(async (session) => {
      await using _ = session;
      await delay(50); // A slow reader, so that data is still on its way at the disposal.
      return await receiveAll(session);
    });
    {
      await using client = await connect({ port: listener.port, caCerts, engine });
      await writeAll(client, DATA.subarray(0, 1_000_000));
    }
    assert.ok(DATA.subarray(0, 1_000_000).equals(await received));
  });

  test("answers after the peer's goodbye, and refuses to write after its own", async () => {
    await using pair = await sessionPair({ engine }, { engine });
    await pair.client.closeWrite();
    assert.equal(await receiveLine(pair.server), null);
    assert.equal(await receiveLine(pair.server), null);
    await send(pair.server, "answer\n");
    assert.equal(await receiveLine(pair.client), "answer");
    await assert.rejects(send(pair.client, "more"), Deno.errors.BrokenPipe);
  });

  test("keeps the order of unawaited writes, and serves reads of any size", async () => {
    await using pair = await sessionPair({ engine }, { engine });
    await Promise.all([1, 2, 3].map((byte) => pair.client.write(Uint8Array.of(byte, byte))));
    assert.equal(await pair.server.read(new Uint8Array()), 0);
    const byte = new Uint8Array(1);
    for (const expected of [1, 1, 2, 2, 3, 3]) {
      assert.deepEqual([await pair.server.read(byte), byte[0]], [1, expected]);
    }
  });

  test("delivers all that it wrote before disposal, though input is unread", async () => {
    const answer = DATA.subarray(0, 300_000);
    const leftovers = [
      (client: TlsSession) => client.closeWrite(),
      (client: TlsSession) => writeAll(client, DATA.subarray(0, 70_000)),
    ];
    for (const sendMore of leftovers) {
      await using pair = await sessionPair({ engine: "node" }, { engine });
      await send(pair.client, "request\n");
      await receiveLine(pair.server);
      await sendMore(pair.client);
      const answering = writeAll(pair.server, answer).then(() => pair.server.close());
      // Where the system's buffers are small, the answer leaves only once it is read.
      await waitBriefly(answering, 1_000);
      assert.ok(answer.equals(await receiveAll(pair.client)));
      await answering;
    }
  });

  test("ends a write that the peer never takes when its stream is aborted", async () => {
    await using pair = await sessionPair({ engine }, { engine });
    const stream = pair.client.writable.getWriter();
    const pending = assert.rejects(stream.write(new Uint8Array(50e6)), Deno.errors.BadResource);
    await pair.server.read(new Uint8Array(1));
    await stream.abort();
    await pending;
  });

  test("refuses to write what is not a Uint8Array", async () => {
    await using pair = await sessionPair({ engine }, { engine });
    await assert.rejects(pair.client.write("text" as never), /expected a Uint8Array/);
    const chunks = ReadableStream.from([new ArrayBuffer(5) as never]);
    await assert.rejects(chunks.pipeTo(pair.client.writable), /expected a Uint8Array/);
  });

  test("ends a pending read at disposal", async () => {
    await using pair = await sessionPair({ engine }, { engine });
    const pending = assert.rejects(receiveLine(pair.client), /the TlsSession is closed/);
    await pair.client.close();
    await pending;
    assert.equal(await receiveLine(pair.server), null);
  });

  test("pipes web streams", async () => {
    await using pair = await sessionPair({ engine }, { engine });
    const [, , echoed] = await Promise.all([
      pair.server.readable.pipeTo(pair.server.writable),
      ReadableStream.from([DATA.subarray(0, 300_000)]).pipeTo(pair.client.writable),
      new Response(pair.client.readable).bytes(),
    ]);
    assert.ok(DATA.subarray(0, 300_000).equals(echoed));
  });

  test("sends the chunks that are queued in its stream before its goodbye", async () => {
    for (const end of ["close", "closeWrite"] as const) {
      await using pair = await sessionPair({ engine }, { engine });
      const stream = pair.client.writable.getWriter();
      const writes = [1, 2, 3].map((byte) => stream.write(Uint8Array.of(byte)));
      await pair.client[end]();
      assert.deepEqual([...await receiveAll(pair.server)], [1, 2, 3]);
      await Promise.all(writes);
    }
  });

  test("shows the failure of a piped source to the peer, unless it is native", async () => {
    await using pair = await sessionPair({ engine }, { engine });
    const source = ReadableStream.from(async function* () {
      yield DATA.subarray(0, 10);
      throw new Error("the disk is gone");
    }());
    await assert.rejects(source.pipeTo(pair.client.writable), /the disk is gone/);
    // The runtime says goodbye whenever a native socket is closed, as the docs warn.
    if (name === "native") assert.equal((await receiveAll(pair.server)).length, 10);
    else await assert.rejects(receiveAll(pair.server), failure("truncated"));
  });

  if (name === "native") continue;

  test("says no goodbye when its stream is aborted", async () => {
    await using pair = await sessionPair({ engine }, { engine });
    await pair.client.writable.abort();
    await assert.rejects(receiveLine(pair.server), failure("truncated"));
  });

  test("works a byte at a time, and reports damaged ciphertext", async () => {
    using sockets = await socketPair();
    let isDamaging = false;
    const trickle = {
      async read(p: Uint8Array) {
        const size = await sockets.near.read(p.subarray(0, isDamaging ? p.length : 1));
        if (isDamaging && size) p[size - 1]! ^= 1;
        return size;
      },
      write: (p: Uint8Array) => sockets.near.write(p.subarray(0, 7)),
      close: () => sockets.near.close(),
    };
    const serving = startTls(sockets.far, { role: "server", ...identities.good, engine });
    await using client = await startTls(trickle, {
      role: "client",
      hostname: "localhost",
      caCerts,
      engine,
    });
    await using server = await serving;
    assert.equal(client.remoteAddr, undefined);
    await send(server, "whole\n");
    assert.equal(await receiveLine(client), "whole");
    isDamaging = true;
    await send(server, "damaged\n");
    await assert.rejects(receiveLine(client), failure("handshake"));
  });

  test("ends its pending calls at disposal, even if the transport does not", async () => {
    using sockets = await socketPair();
    let isStuck = false;
    const stubborn = {
      read: (p: Uint8Array) => isStuck ? new Promise<never>(() => {}) : sockets.near.read(p),
      write: (p: Uint8Array) => isStuck ? new Promise<never>(() => {}) : sockets.near.write(p),
    };
    const serving = startTls(sockets.far, { role: "server", ...identities.good, engine });
    const client = await startTls(stubborn, { role: "client", verify: "none", engine });
    await using _server = await serving;
    isStuck = true;
    const pending = [send(client, "a"), receiveLine(client)]
      .map((call) => assert.rejects(call, /the TlsSession is closed/));
    await client.writable.abort();
    await Promise.all(pending);
  });

  test("runs inside another session", async () => {
    await using pair = await sessionPair();
    const serving = startTls(pair.server, { role: "server", ...identities.good, engine });
    await using client = await startTls(pair.client, { role: "client", caCerts, engine });
    await using server = await serving;
    await send(client, "twice\n");
    assert.equal(await receiveLine(server), "twice");
  });
}

// Side by side, because each disposal waits out its bound.
Deno.test("every engine holds back a writer whose peer does not read, and is disposed of", async () => {
  using log = captureLog();
  const engines = ENGINES.filter(({ ignore }) => !ignore);
  await Promise.all(engines.map(async ({ name, engine }) => {
    await using pair = await sessionPair({ engine }, { engine });
    assert.ok(await fillUp(pair.client) < 50e6, name);
    const pending = assert.rejects(writeAll(pair.client, DATA), Deno.errors.BadResource, name);
    await pair.client.close();
    await pending;
  }));
  const messages = log.errors.map(({ message }) => message);
  assert.deepEqual(messages, engines.map(() => "Cannot end session"));
});
