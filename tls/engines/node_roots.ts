// The roots of the runtime and of the system, for the node engine.
import type { Bytes } from "../x509/der.ts";
import { type Certificate, splitCertificate } from "../x509/parse_certificate.ts";
import { fromPem } from "../x509/pem.ts";
import { builtin } from "./builtin.ts";
import { handleOf } from "./node_internals.ts";

let systemRoots: Certificate[] | undefined;

/** Needs `--allow-sys=ca`. One that cannot be read is left out. */
export function getSystemRoots(): Certificate[] {
  return systemRoots ??= builtin.tls.getCACertificates("system").flatMap((pem) => {
    try {
      return fromPem(pem).map(({ der }) => splitCertificate(der));
    } catch {
      return [];
    }
  });
}

/**
 * Whether one of the runtime's roots signed the last of `path`. Its roots cannot be listed without
 * a permission, and those of `--cert` not at all, so its verifier is asked. But where rustls cannot
 * parse a certificate, Deno compares only issuers' names. So its yes counts only if the same path
 * with a spoiled signature gets a no.
 */
export function hasRuntimeRoot(path: readonly Bytes[]): boolean {
  const last = path.at(-1)!;
  const spoiled = path.with(-1, last.with(-1, last.at(-1)! ^ 1));
  return isAccepted(path) && !isAccepted(spoiled);
}

/** Shows `path` to a client in memory, whose handshake fails only after its verifier has run. */
function isAccepted(path: readonly Bytes[]): boolean {
  const { stream, tls } = builtin;
  const socket = tls.connect({
    socket: new stream.Duplex({ read() {}, write: (_bytes, _encoding, done) => done() }),
    host: "0.0.0.0",
    maxVersion: "TLSv1.2",
    rejectUnauthorized: false,
  }).on("error", () => {});
  try {
    const handle = handleOf(socket);
    handle.receive(writeServerFlight(path));
    return !handle.verifyError();
  } finally {
    socket.destroy();
  }
}

const HANDSHAKE_RECORD = [22, 3, 3];
const LONGEST_RECORD = 16_384;

/** What a TLS 1.2 server sends first (RFC 5246, section 7.4), with no key and no signature. */
function writeServerFlight(path: readonly Bytes[]): Uint8Array {
  const sized = (lengthSize: number, content: Iterable<number>): number[] => {
    const bytes = [...content];
    const length = [bytes.length >> 16, bytes.length >> 8 & 0xff, bytes.length & 0xff];
    return [...length.slice(-lengthSize), ...bytes];
  };
  const random = new Uint8Array(32);
  const messages = [
    // ServerHello: no session, ECDHE-ECDSA-AES128-GCM-SHA256, and the extended master secret.
    [2, ...sized(3, [3, 3, ...random, 0, 0xc0, 0x2b, 0, ...sized(2, [0, 23, 0, 0])])],
    // Certificate.
    [11, ...sized(3, sized(3, path.flatMap((certificate) => sized(3, certificate))))],
    // ServerKeyExchange: X25519, and ECDSA with SHA-256.
    [12, ...sized(3, [3, 0, 29, ...sized(1, random), 4, 3, ...sized(2, [0])])],
    // ServerHelloDone.
    [14, ...sized(3, [])],
  ].flat();
  const records = [];
  for (let at = 0; at < messages.length; at += LONGEST_RECORD) {
    records.push(HANDSHAKE_RECORD, sized(2, messages.slice(at, at + LONGEST_RECORD)));
  }
  return Uint8Array.from(records.flat());
}
