/**
 * Why a session failed.
 *
 * - `"untrusted"`: the peer has no certificate that leads to a trusted authority.
 * - `"hostname"`: its certificate is for another name.
 * - `"expired"`: its certificate is no longer valid, or not yet.
 * - `"handshake"`: it refused us, broke the protocol, or did not finish the handshake.
 * - `"truncated"`: it went away without close_notify, so that data may be missing.
 */
export type TlsErrorReason = "untrusted" | "hostname" | "expired" | "handshake" | "truncated";

/** A TLS session could not be set up, or did not end properly. */
export class TlsError extends Error {
  /** The name of the class. */
  override readonly name = "TlsError";
  /** Why the session failed. */
  readonly reason: TlsErrorReason;

  /** Makes an error with its `reason`. */
  constructor(message: string, options: ErrorOptions & { reason: TlsErrorReason }) {
    super(message, options);
    this.reason = options.reason;
  }
}

export function verificationError(
  reason: TlsErrorReason,
  detail: string,
  options?: ErrorOptions,
): TlsError {
  return new TlsError(`Cannot verify peer: ${detail}`, { ...options, reason });
}

export function handshakeError(detail: string, options?: ErrorOptions): TlsError {
  return new TlsError(`Cannot shake hands: ${detail}`, { ...options, reason: "handshake" });
}

/** In TLS 1.3 a client hears only at its first read that the server refused its certificate. */
export function protocolError(detail: string, options?: ErrorOptions): TlsError {
  return new TlsError(`Cannot continue session: ${detail}`, { ...options, reason: "handshake" });
}

export function truncationError(options?: ErrorOptions): TlsError {
  const message = "Cannot read: the peer went away without close_notify, so data may be missing";
  return new TlsError(message, { ...options, reason: "truncated" });
}

export function closedError(): Error {
  return new Deno.errors.BadResource("Cannot continue session: the connection is closed");
}

/** Whether a socket's error says that the other end has gone. */
export function isDisconnection(error: unknown): boolean {
  const { BrokenPipe, ConnectionAborted, ConnectionReset, NotConnected, UnexpectedEof } =
    Deno.errors;
  return [BrokenPipe, ConnectionAborted, ConnectionReset, NotConnected, UnexpectedEof]
    .some((type) => error instanceof type);
}

export function optionError(option: string, cause: string): TypeError {
  return new TypeError(`Cannot use the option ${option}: ${cause}`);
}
