// The interface that every TLS engine implements.
import type { Reader, Writer } from "../../io/mod.ts";
import type { TlsError } from "../errors.ts";
import type { TlsEngine } from "../options.ts";
import type { Settings } from "../sessions/settings.ts";
import type { Bytes } from "../x509/der.ts";

/** What carries a session's ciphertext. */
export type Carrier = Reader & Writer & Partial<Addresses>;

export interface Addresses {
  readonly localAddr: Deno.Addr;
  readonly remoteAddr: Deno.Addr;
}

export interface Address {
  hostname: string;
  port: number;
}

/** An implementation of TLS. Lifetimes, timeouts and the verdict on a peer are written above it. */
export interface Engine extends TlsEngine {
  /** The first thing in `settings` that it cannot honour, in words that follow "Cannot use". */
  findUnsupported(settings: Settings): string | undefined;
  /** Loads the keys and authorities. Throws if they are unusable. */
  configure(settings: Settings): Endpoint;
}

/** An engine with its settings. Its channels outlive its disposal. */
export interface Endpoint extends Disposable {
  /** The channel owns `carrier`. If this throws, the caller still does. */
  secure(carrier: Carrier): Channel | Promise<Channel>;
  /** Only for an engine that cannot `secure` a socket that we connect. */
  connect?(address: Address, signal: AbortSignal | undefined): Promise<Channel>;
  /** Only for an engine that cannot `secure` a socket that we accept. */
  listen?(address: Address): Acceptor;
}

export interface Acceptor {
  readonly addr: Deno.NetAddr;
  accept(): Promise<Channel>;
  close(): void;
}

/** One connection in an engine. Its reads and its handshake fail with a `TlsError`. */
export interface Channel extends Reader, Writer {
  readonly addresses: Partial<Addresses>;
  /** An engine that gives no `details` has verified the peer itself, and may show its `leaf`. */
  handshake(): Promise<
    { alpnProtocol: string | null; details?: Details; leaf?: Bytes | undefined }
  >;
  /** Sends close_notify. */
  closeWrite(): Promise<void>;
  /** Releases everything without a goodbye. Pending calls reject. */
  destroy(): Promise<void>;
}

/** The certificates that a peer presented. */
export interface Credentials {
  /** The peer's own comes first. */
  readonly chain: readonly Bytes[];
  /** Why the chain is not trusted or, if `name` is given, does not cover it. */
  findFault(name: string | undefined): TlsError | undefined;
}

/** What a handshake agreed on. */
export interface Details extends Credentials {
  readonly protocol: string;
  readonly cipher: string;
  readonly resumed: boolean;
  /** On a server, the name that the client asked for. */
  readonly requestedName?: string | undefined;
  sessionData?(): Bytes;
}
