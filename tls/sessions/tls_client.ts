// A client's options, read once, for the modules that start many sessions on sockets of their own.
import type { Carrier } from "../engines/engine.ts";
import { native } from "../engines/native.ts";
import { UnprovenKeyError } from "../engines/node_key_proof.ts";
import { assertUsable } from "../engines/rustls.ts";
import { isTcpSocket } from "../engines/tcp.ts";
import { TlsError } from "../errors.ts";
import type { ClientOptions } from "../options.ts";
import { toRuntimeTrust } from "../trust/runtime_trust.ts";
import type { Bytes } from "../x509/der.ts";
import { secureTransport } from "./handshake.ts";
import { type Established, OpenSession } from "./open_session.ts";
import { type Purpose, type Settings, toSettings, withServerName } from "./settings.ts";

export type TlsClientOptions =
  & Omit<ClientOptions, "signal">
  & Pick<Purpose, "commonNameAsHost" | "bindsChannel">;

/** What `Deno.createHttpClient` takes. */
export interface RuntimeTlsOptions {
  caCerts: string[];
  cert?: string;
  key?: string;
}

const redials = new WeakSet<object>();

/** Whether the `TlsClient` that threw this can succeed if it is given a new connection. */
export function needsRedial(error: unknown): boolean {
  return redials.has(error as object);
}

export class TlsClient {
  readonly #engine: TlsClientOptions["engine"];
  readonly #settings: Settings;
  /** The hosts whose hold on their key we must check ourselves, which we can only in TLS 1.2. */
  readonly #heldToTls12 = new Set<string | undefined>();

  /** Throws a `TypeError` at options that are malformed. */
  constructor({ commonNameAsHost, bindsChannel, ...options }: TlsClientOptions) {
    this.#engine = options.engine;
    this.#settings = toSettings({ ...options, inspect: options.inspect || bindsChannel }, {
      role: "client",
      source: "socket",
      serverName: "localhost", // `start` replaces it.
      commonNameAsHost,
      bindsChannel,
    });
    if (typeof options.engine !== "object") this.#settings.identities.forEach(assertUsable);
  }

  /** The options with which the runtime's `fetch` gives our verdicts today, if there are any. */
  get runtimeOptions(): RuntimeTlsOptions | undefined {
    const settings = this.#settings;
    const dialing = { ...settings, source: "connect", isNameDialed: true } as const;
    if (settings.verify !== "full" || native.findUnsupported(dialing)) return undefined;
    const { caCerts, misjudges, omissions } = toRuntimeTrust(settings);
    // A stale root in a bundle is only left out. With nothing left, the user needs to hear why.
    if (misjudges || (omissions.length > 0 && caCerts.length === 0)) return undefined;
    const [identity] = settings.identities;
    return { caCerts, ...identity && { cert: identity.cert, key: identity.key } };
  }

  /**
   * Shakes hands and verifies. The session owns `transport`, and a failure closes it. With
   * `commonNameAsHost` or `bindsChannel`, ask {@linkcode needsRedial} about a failure.
   */
  async start(
    transport: Carrier,
    { hostname, signal }: { hostname: string | undefined; signal?: AbortSignal | undefined },
  ): Promise<ClientSession> {
    const isHeld = this.#heldToTls12.has(hostname);
    const prepare = (): Settings => ({
      ...withServerName(this.#settings, hostname),
      source: isTcpSocket(transport) ? "socket" : "transport",
      ...isHeld && { maxVersion: "TLSv1.2" },
    });
    try {
      const engine = this.#engine;
      return new ClientSession(await secureTransport(transport, prepare, { engine, signal }));
    } catch (error) {
      const { commonNameAsHost, bindsChannel, minVersion } = this.#settings;
      const mayRedial = (commonNameAsHost || bindsChannel) && minVersion !== "TLSv1.3";
      if (error instanceof UnprovenKeyError && mayRedial) {
        this.#heldToTls12.add(hostname);
        redials.add(error);
      } else if (isHeld && error instanceof TlsError && error.reason === "handshake") {
        // The server may take TLS 1.3 alone, and may have another certificate by the next time.
        this.#heldToTls12.delete(hostname);
        const message =
          `${error.message} (in TLS 1.2, which a server with an X.509 version 1 certificate must allow)`;
        throw new TlsError(message, { reason: "handshake", cause: error });
      }
      throw error;
    }
  }
}

export class ClientSession extends OpenSession {
  /** The server's certificate, for channel binding. Only `inspect: true` makes sure of it. */
  readonly peerCertificateDer: Bytes | undefined;
  /** The native engine takes a socket over, and then the one that it was given is dead. */
  readonly #socket: Partial<Deno.Conn>;

  constructor(established: Established) {
    super(established);
    this.peerCertificateDer = established.details?.chain[0];
    this.#socket = established.channel.addresses;
  }

  ref(): void {
    this.#socket.ref?.();
  }

  /** Lets the process end while a read is pending. */
  unref(): void {
    this.#socket.unref?.();
  }
}
