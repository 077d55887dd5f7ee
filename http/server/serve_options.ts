// What `serve` takes.
import type { ServerOptions } from "../../tls/mod.ts";
import type { HttpEngine } from "../runtime/choose_engine.ts";

/** A listener's TLS: what `tls.listen` takes, but for what the server decides itself. */
export type ListenerTls = Omit<ServerOptions, "alpn" | "signal">;

/** One port that a server listens on. */
export interface ListenerOptions {
  /** The port, or 0 for any free one. */
  port: number;
  /** The address to listen on: `"127.0.0.1"` by default, `"0.0.0.0"` for every interface. */
  hostname?: string | undefined;
  /**
   * A certificate chain and its key, or `"self-signed"` for a pair made at the start. Any option
   * but `cert`, `key` and `passphrase` puts the listener on the node engine.
   */
  tls?: ListenerTls | "self-signed" | undefined;
}

/**
 * Options of {@linkcode serve}. Durations are milliseconds. Those from `headersTimeout` on need the
 * node engine, and their defaults hold there alone.
 */
export interface ServeOptions {
  /** The ports to listen on, plain or TLS. At least one. */
  listen: readonly ListenerOptions[];
  /** How long a stop waits for requests in flight. 5 seconds by default. */
  gracePeriod?: number | undefined;
  /** Stops the server, as {@linkcode Server.stop} does. */
  signal?: AbortSignal | undefined;
  /** What does the work. By default `"native"`, unless an option needs `"node"`. */
  engine?: HttpEngine | undefined;
  /** The time for a request's headers, with the TLS handshake. 60 seconds by default; then a 408. */
  headersTimeout?: number | undefined;
  /**
   * How long a connection may move no byte while it is the client's turn: between requests, in a
   * body that the handler waits for, or with a response that is not taken. 75 seconds by default.
   */
  idleTimeout?: number | undefined;
  /** The most open connections, over all listeners. One more is closed at once. No limit by default. */
  maxConnections?: number | undefined;
  /** The most bytes in a request's target and headers. 64 KiB by default; more is a 431. */
  maxHeaderSize?: number | undefined;
  /** Sends a response's `statusText`, where it has one, instead of the standard reason phrase. */
  reasonPhrases?: boolean | undefined;
}
