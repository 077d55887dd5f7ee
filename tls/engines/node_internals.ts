// The members of `node:tls` that the node engine needs beyond its public API. If they ever go, a
// handshake throws: no peer passes unchecked.
import type { TLSSocket } from "node:tls";
import { isDenoAtLeast } from "../../internal/deno_release.ts";
import type { Bytes } from "../x509/der.ts";

export interface TlsHandle {
  /** Why the runtime would refuse the peer, or nothing. */
  verifyError(): unknown;
  /** The certificates as they were presented, once they have come. */
  getPeerCertificateChain(): { certificates: Bytes[] } | null;
  /** Takes ciphertext, and works on it before it returns. */
  receive(bytes: Uint8Array): void;
  /** Takes plaintext. `oncomplete` is called from `receive`, once all its ciphertext is taken. */
  writeBuffer(request: { oncomplete(status: number): void }, bytes: Uint8Array): number;
  /** Takes the ciphertext that is ready. */
  drainEncOut(): Uint8Array;
}

/** An older `node:tls` is a thin cover on the native engine, without these members. */
export const FIRST_WITH_NODE_ENGINE = "2.7.14";
/** An older `node:tls` never calls a server's `SNICallback`. */
export const FIRST_WITH_NAME_CALLBACK = "2.8.0";

export function hasNodeEngine(): boolean {
  return isDenoAtLeast(FIRST_WITH_NODE_ENGINE);
}

export function handleOf(socket: TLSSocket): TlsHandle {
  return (socket as unknown as { _handle: TlsHandle })._handle;
}

/** The handle's own `writeBuffer`, without the wrapper that then drains it into the stream. */
export function writeDirectly(
  handle: TlsHandle,
  ...args: Parameters<TlsHandle["writeBuffer"]>
): number {
  return (Object.getPrototypeOf(handle) as TlsHandle).writeBuffer.apply(handle, args);
}
