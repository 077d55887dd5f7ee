/** A version of the protocol that can be asked for. */
export type TlsVersion = "TLSv1.2" | "TLSv1.3";

/** An engine that is imported, such as `gnutls` of `@scopekit/core/tls/gnutls`. */
export interface TlsEngine {
  /** The name that errors and `TlsSession.engine` give it. */
  readonly name: string;
}

/** Where a server on the `gnutls` engine keeps sessions, so that clients can resume them. */
export interface SessionCache {
  /** For how many milliseconds a session can be resumed. The default is one hour. */
  readonly expiration?: number;
  /**
   * A secret of at least 32 bytes that protects TLS 1.3 tickets. Servers in several processes need
   * the same one. The default is a random one for each cache object.
   */
  readonly ticketKey?: Uint8Array;
  /** Keeps a TLS 1.2 session. `data` holds its keys. */
  store(id: Uint8Array, data: Uint8Array): void;
  /** Gives what was stored under an `id` with the same bytes, if it is still there. */
  retrieve(id: Uint8Array): Uint8Array | null | undefined;
  /** Forgets a session. */
  remove(id: Uint8Array): void;
}

/** What a certificate's or a key's file holds: PEM as text or bytes, or DER. Never a path. */
export type PemOrDer = string | Uint8Array;

/** A certificate to present, with its key. */
export interface Identity {
  /** Our certificate, followed by any intermediate ones. */
  cert: PemOrDer;
  /** The private key of `cert`. */
  key: PemOrDer;
  /** What `key` is encrypted with, if it is. */
  passphrase?: string | undefined;
}

/** The options of both roles. One that the engine cannot honour throws `NotSupported`. */
export interface TlsOptions {
  /** Our certificate, followed by any intermediate ones. */
  cert?: PemOrDer | undefined;
  /** The private key of `cert`. */
  key?: PemOrDer | undefined;
  /** What `key` is encrypted with, if it is. */
  passphrase?: string | undefined;
  /** Certificates to trust. A client adds them to the runtime's roots. */
  caCerts?: readonly PemOrDer[] | undefined;
  /** What is checked of the peer: its chain and name (the default), its chain, or nothing. */
  verify?: "full" | "chain" | "none" | undefined;
  /** The application protocols to offer. The server's order of preference decides. */
  alpn?: readonly string[] | undefined;
  /** The oldest version allowed. The default is TLS 1.2. */
  minVersion?: TlsVersion | undefined;
  /** The newest version allowed. The default is TLS 1.3. */
  maxVersion?: TlsVersion | undefined;
  /** Makes sure of `peerCertificate`, `protocol`, `cipher`, `resumed` and `verifyPeer()`. */
  inspect?: boolean | undefined;
  /** The most milliseconds that a handshake may take. The default is 10,000. */
  handshakeTimeout?: number | undefined;
  /** A GnuTLS priority string, which chooses the ciphers. Needs the `gnutls` engine. */
  priority?: string | undefined;
  /** What does the work. The default is a built-in engine that honours all the options. */
  engine?: "native" | "node" | TlsEngine | undefined;
  /** Gives up connecting and shaking hands, or closes a listener. */
  signal?: AbortSignal | undefined;
}

/** The options of a client. */
export interface ClientOptions extends TlsOptions {
  /**
   * `true` also trusts the operating system's authorities, and `false` trusts `caCerts` alone. By
   * default the runtime's roots are trusted.
   */
  systemCerts?: boolean | undefined;
  /** The `sessionData()` of an earlier session, to resume it. Needs the `gnutls` engine. */
  sessionData?: Uint8Array | undefined;
}

/** The options of a server. */
export interface ServerOptions extends TlsOptions {
  /**
   * Certificates to pick from by the name that a client asks for. A client that asks for none of
   * their names gets `cert`, or else the first of these.
   */
  certificates?: readonly Identity[] | undefined;
  /**
   * Admits only clients with a certificate that leads to one of `caCerts`. `"optional"` also admits
   * those who present none.
   */
  requireClientCert?: boolean | "optional" | undefined;
  /** Lets clients resume their sessions. Needs the `gnutls` engine. */
  sessionCache?: SessionCache | undefined;
}

/** What a server presents: `cert` and `key`, `certificates`, or both. */
export type ServerCertificates = Pick<
  ServerOptions,
  "cert" | "key" | "passphrase" | "certificates"
>;
