import assert from "node:assert/strict";
import { writeAll } from "../../internal/write_all.ts";
import { BufferedReader, type Reader, type Writer } from "../../io/mod.ts";
import { library } from "../../tls/gnutls/bindings.ts";
import { gnutls } from "../../tls/gnutls/mod.ts";
import * as tls from "../../tls/mod.ts";
import { isInstalled } from "../support/run.ts";

export const authority = await tls.createAuthority();
export const caCerts = [authority.cert];
const stranger = await tls.createAuthority();

export const identities = {
  good: await authority.issue(),
  otherName: await authority.issue({ hostnames: ["other.test"] }),
  expired: await authority.issue({ validFrom: new Date("2020-01-01"), days: 1 }),
  early: await authority.issue({ validFrom: new Date("2090-01-01"), days: 1 }),
  untrusted: await stranger.issue(),
  untrustedOtherName: await stranger.issue({ hostnames: ["other.test"] }),
  client: await authority.issue({ commonName: "billing" }),
};

export const hasGnutls = (() => {
  try {
    return library() !== undefined;
  } catch {
    return isInstalled("GnuTLS", false);
  }
})();

export function gnutlsTest(name: string, fn: () => Promise<void>): void {
  Deno.test({ name, ignore: !hasGnutls, fn });
}

export const ENGINES = [
  { name: "native", engine: "native", ignore: false },
  { name: "node", engine: "node", ignore: false },
  { name: "gnutls", engine: gnutls, ignore: !hasGnutls },
] as const;

export function send(writer: Writer, text: string): Promise<void> {
  return writeAll(writer, new TextEncoder().encode(text));
}

/** Reads one line, and drops whatever came with it. */
export async function receiveLine(reader: Reader): Promise<string | null> {
  await using input = new BufferedReader(reader, { leaveOpen: true });
  return await input.readLine();
}

export async function receiveAll(reader: Reader): Promise<Uint8Array> {
  await using input = new BufferedReader(reader, { leaveOpen: true });
  return await input.bytes();
}

/** For `assert.rejects` and `assert.throws`. */
export function failure(...reasons: tls.TlsErrorReason[]): (error: unknown) => true {
  return (error) => {
    assert.ok(error instanceof tls.TlsError, `expected a TlsError, got ${error}`);
    assert.ok(reasons.includes(error.reason), `${error.reason}: ${error.message}`);
    return true;
  };
}

/** Returns once the other end of `socket` has been closed. */
export async function closedByPeer(socket: Reader): Promise<void> {
  await receiveAll(socket).catch((error) =>
    assert.ok(error instanceof Deno.errors.ConnectionReset)
  );
}

/** A listener with a good certificate, and the handshakes that it has refused. */
export function listenLocally(options: Partial<tls.ListenOptions> = {}) {
  const refusals: Error[] = [];
  const onHandshakeError = (error: Error) => refusals.push(error);
  const listener = tls.listen({ port: 0, ...identities.good, onHandshakeError, ...options });
  return Object.assign(listener, { port: listener.addr.port, refusals });
}

/** Both ends of one session. */
export async function sessionPair(
  clientOptions: Partial<tls.ConnectOptions> = {},
  serverOptions: Partial<tls.ListenOptions> = {},
) {
  await using listener = listenLocally(serverOptions);
  await using opened = new AsyncDisposableStack();
  const client = opened.use(await tls.connect({ port: listener.port, caCerts, ...clientOptions }));
  const server = opened.use(await listener.accept());
  return Object.assign(opened.move(), { client, server });
}
