// The members of `node:tls` that the node engine needs beyond its public API. If they ever go, a
// handshake throws: no peer passes unchecked.
import type { TLSSocket } from "node:tls";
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

/** Deno 2.7's `node:tls` is a thin cover on the native engine, or an early form of today's. */
export function hasNodeEngine(): boolean {
  return !/^(?:1\.|2\.[0-7]\.)/.test(Deno.version.deno);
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
