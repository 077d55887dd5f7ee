// The members of `node:tls` that the node engine needs beyond its public API. If they ever go, a
// handshake throws: no peer passes unchecked.
import type { TLSSocket } from "node:tls";
import type { Bytes } from "../x509/der.ts";

interface TlsHandle {
  /** Why the runtime would refuse the peer, or nothing. */
  verifyError(): unknown;
  /** The certificates as they were presented, once they have come. */
  getPeerCertificateChain(): { certificates: Bytes[] } | null;
  /** Takes ciphertext, and works on it before it returns. */
  receive(bytes: Uint8Array): void;
}

export function handleOf(socket: TLSSocket): TlsHandle {
  return (socket as unknown as { _handle: TlsHandle })._handle;
}
