import assert from "node:assert/strict";
import { connect } from "../../tls/mod.ts";
import { captureLog } from "../support/capture_log.ts";
import { eventually } from "../support/eventually.ts";
import { run } from "../support/run.ts";
import {
  caCerts,
  closedByPeer,
  failure,
  identities,
  listenLocally,
  receiveLine,
  send,
} from "./support.ts";

Deno.test("for await gives sessions, which outlive the listener, and ends when it closes", async () => {
  await using listener = listenLocally();
  assert.equal(listener.addr.hostname, "127.0.0.1");
  await using sessions = new AsyncDisposableStack();
  const serving = Array.fromAsync(listener, (session) => sessions.use(session));
  await using client = await connect({ port: listener.port, caCerts });
  await using _second = await connect({ port: listener.port, caCerts });
  await listener.close();
  const [first] = await serving;
  assert.deepEqual([first!.remoteAddr, first!.localAddr], [client.localAddr, { ...listener.addr }]);
  await send(first!, "still here\n");
  assert.equal(await receiveLine(client), "still here");
});

Deno.test("disposal cuts off handshakes, and sessions that nobody took", async () => {
  await using listener = listenLocally();
  using silent = await Deno.connect({ port: listener.port });
  await using unserved = await connect({ port: listener.port, caCerts });
  await listener.close();
  await closedByPeer(silent);
  await assert.rejects(receiveLine(unserved), failure("truncated"));
  assert.deepEqual(listener.refusals, []);
});

Deno.test("an aborted accept() loses no session", async () => {
  await using listener = listenLocally();
  const controller = new AbortController();
  const accepting = listener.accept({ signal: controller.signal });
  controller.abort();
  await assert.rejects(accepting, { name: "AbortError" });
  await using client = await connect({ port: listener.port, caCerts });
  await using session = await listener.accept();
  assert.deepEqual(session.remoteAddr, client.localAddr);
});

Deno.test("a signal closes the listener", async () => {
  const controller = new AbortController();
  await using listener = listenLocally({ signal: controller.signal });
  const accepting = listener.accept();
  controller.abort();
  await assert.rejects(accepting, /the TlsListener is closed/);
  assert.throws(() => listenLocally({ signal: controller.signal }), { name: "AbortError" });
});

Deno.test("sessions that nobody takes are bounded, and clients wait until some are taken", async () => {
  await using listener = listenLocally();
  await using clients = new AsyncDisposableStack();
  const options = { port: listener.port, caCerts, engine: "node" } as const;
  for (let count = 0; count < 128; count++) clients.use(await connect(options));
  await assert.rejects(async () => {
    for (let extra = 0; extra < 5; extra++) {
      clients.use(await connect({ ...options, handshakeTimeout: 100 }));
    }
  }, failure("handshake"));
  const waiting = connect(options);
  for (let count = 0; count < 10; count++) clients.use(await listener.accept());
  clients.use(await waiting);
});

Deno.test("an onHandshakeError that throws is logged", async () => {
  using log = captureLog();
  await using listener = listenLocally({
    onHandshakeError: (_, { port }) => assert.fail(`${port}`),
  });
  using socket = await Deno.connect({ port: listener.port });
  await socket.closeWrite();
  const { error } = await eventually(() => log.errors[0] ?? assert.fail());
  assert.equal((error as Error).message, `${socket.localAddr.port}`);
});

Deno.test("a listener outlasts a shortage of file descriptors", async () => {
  const script = `
    import { setLogger } from "./internal/log.ts";
    import { connect, listen } from "./tls/mod.ts";
    await using listener = listen({ port: 0, ...${JSON.stringify(identities.good)} });
    const logged = Promise.withResolvers();
    setLogger(({ level, message }) => level === "error" && logged.resolve(message));
    // The runtime sets up its signals late, and panics if it finds no descriptor for them then.
    Deno.addSignalListener("SIGHUP", () => {});
    const files = [];
    try { while (true) files.push(Deno.openSync("/dev/null")); } catch { files.pop().close(); }
    const connecting = connect({ port: listener.addr.port, caCerts: ${JSON.stringify(caCerts)} });
    console.log(await logged.promise);
    for (const file of files) file.close();
    await using client = await connecting;
    await using session = await listener.accept();
    console.log("served");`;
  const limited = ["-c", 'ulimit -n 200 && exec "$0" eval "$1"', Deno.execPath(), script];
  const { stdout, stderr } = await run("sh", limited);
  assert.equal(stdout, "Cannot accept connection\nserved\n", stderr);
});
