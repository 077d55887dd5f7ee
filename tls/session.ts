// The public interface of a TLS session.
import type { Reader, Writer } from "../io/mod.ts";
import type { PeerCertificate } from "./x509/parse_certificate.ts";

/**
 * An encrypted connection, and a transport of `io`. Disposal sends close_notify, waits a bounded
 * time for that, and closes the socket.
 *
 * Without `inspect: true`, the members that say so may throw `Deno.errors.NotSupported`.
 */
export interface TlsSession extends Reader, Writer, AsyncDisposable {
  /** The name of the engine that runs it. */
  readonly engine: string;
  /** Our address, if the transport has one. */
  readonly localAddr: Deno.NetAddr | undefined;
  /** The peer's address, if the transport has one. */
  readonly remoteAddr: Deno.NetAddr | undefined;
  /** The application protocol that was agreed on, if any. */
  readonly alpnProtocol: string | null;
  /**
   * The name that the client asked for, in lower case, if it asked for one: an IP address is never
   * asked for. A server needs `inspect`.
   */
  readonly serverName: string | undefined;
  /** The peer's certificate, if it presented one. Needs `inspect`. */
  readonly peerCertificate: PeerCertificate | undefined;
  /** The version in use, such as `"TLSv1.3"`. Needs `inspect`. */
  readonly protocol: string;
  /** The standard name of the cipher suite, such as `"TLS_AES_256_GCM_SHA384"`. Needs `inspect`. */
  readonly cipher: string;
  /** Whether an earlier session was resumed. Needs `inspect`. */
  readonly resumed: boolean;
  /** The input as a web stream. Cancelling it closes the session. */
  readonly readable: ReadableStream<Uint8Array<ArrayBuffer>>;
  /**
   * The output as a web stream. Closing it calls `closeWrite()`. Aborting it, as `pipeTo` does when
   * its source fails, closes the session so that the peer sees `"truncated"`. The native engine
   * cannot: its peer sees a clean end. Where that matters, pass `engine: "node"`.
   */
  readonly writable: WritableStream<Uint8Array>;
  /** Reads into `p`. Gives `null` after the peer's close_notify, and throws at any other end. */
  read(p: Uint8Array): Promise<number | null>;
  /** Writes from `p` and tells how many bytes were taken, which may be fewer than all. */
  write(p: Uint8Array): Promise<number>;
  /** Sends close_notify. Reading goes on until the peer sends its own. */
  closeWrite(): Promise<void>;
  /** Throws a `TlsError` unless the peer's chain is trusted and covers `name`. Needs `inspect`. */
  verifyPeer(name?: string): void;
  /**
   * What a client passes as `sessionData` to resume this session. It holds keys: keep it secret. It
   * is empty if the server offered no way to resume. Needs the `gnutls` engine.
   */
  sessionData(): Uint8Array<ArrayBuffer>;
  /** Ends the session. It never throws. */
  close(): Promise<void>;
}
