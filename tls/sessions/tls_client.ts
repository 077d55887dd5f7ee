// A client's options, read once, for the modules that start many sessions on sockets of their own.
import { closeTransport } from "../../internal/close_transport.ts";
import { findEngine, isLeafEnough } from "../engines/choose_engine.ts";
import type { Carrier } from "../engines/engine.ts";
import { findGnutls, GNUTLS_ADVICE } from "../engines/last_resort.ts";
import { native, nativeWithoutRoots } from "../engines/native.ts";
import { FIRST_WITH_NODE_ENGINE, hasNodeEngine } from "../engines/node_internals.ts";
import { UnprovenKeyError } from "../engines/node_key_proof.ts";
import { assertUsable } from "../engines/rustls.ts";
import { isTcpSocket } from "../engines/tcp.ts";
import { TlsError } from "../errors.ts";
import type { ClientOptions, TlsEngine } from "../options.ts";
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

export interface StartOptions {
  hostname: string | undefined;
  signal?: AbortSignal | undefined;
  /**
   * Whether the server has just answered on this socket. Only then is the native engine preferred,
   * which is faster but cannot close the socket of a server that stalls in mid-handshake.
   */
  hasAnswered?: boolean | undefined;
}

/**
 * How a host is reached, each after the one before has failed. The native engine refuses some
 * servers that we trust. The usual one may not check that a server holds its key, which we can do
 * ourselves in TLS 1.2, and GnuTLS in any version.
 */
type Route = "native" | "usual" | "TLSv1.2" | { gnutls: TlsEngine };

const redials = new WeakSet<object>();

/** Whether the `TlsClient` that threw this may succeed on a new connection. Ask each time. */
export function needsRedial(error: unknown): boolean {
  return redials.has(error as object);
}

export class TlsClient {
  readonly #engine: TlsClientOptions["engine"];
  readonly #settings: Settings;
  readonly #routes = new Map<string | undefined, Route>();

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
   * `commonNameAsHost`, `bindsChannel` or `hasAnswered`, ask {@linkcode needsRedial} about a failure.
   */
  async start(transport: Carrier, options: StartOptions): Promise<ClientSession> {
    const { hostname, signal, hasAnswered } = options;
    const source = isTcpSocket(transport) ? "socket" : "transport";
    const settings: Settings = { ...this.#settings, source };
    const route = this.#routes.get(hostname) ??
      (hasAnswered && this.#suitsNative(settings) ? "native" : "usual");
    const prepare = (): Settings => ({
      ...withServerName(settings, hostname),
      ...route === "TLSv1.2" && { maxVersion: route },
    });
    const engine = typeof route === "object"
      ? route.gnutls
      : route === "native"
      ? nativeWithoutRoots
      : hasNodeEngine()
      ? this.#engine
      : await this.#replaceNodeEngine(transport, settings);
    try {
      return new ClientSession(await secureTransport(transport, prepare, { engine, signal }));
    } catch (error) {
      throw error instanceof TlsError ? await this.#planRedial(error, hostname, route) : error;
    }
  }

  #suitsNative(settings: Settings): boolean {
    return this.#engine === undefined && isLeafEnough(settings) &&
      nativeWithoutRoots.findUnsupported(settings) === undefined;
  }

  /** For a Deno without that engine. If no other will do, it closes `transport` and throws. */
  async #replaceNodeEngine(transport: Carrier, settings: Settings): Promise<TlsEngine> {
    const engine = findEngine(this.#engine, settings) ?? await findGnutls() ??
      findEngine(nativeWithoutRoots, settings);
    if (engine !== undefined) return engine;
    await closeTransport(transport, "tls");
    throw new Deno.errors.NotSupported(
      `Cannot start TLS with these options on Deno ${Deno.version.deno}: ` +
        `upgrade to ${FIRST_WITH_NODE_ENGINE} or later, or ${GNUTLS_ADVICE}`,
    );
  }

  /** Notes the next route to try after `error`, if there is one, and gives what to throw. */
  async #planRedial(error: TlsError, hostname: string | undefined, tried: Route) {
    const redialOn = (next: Route) => {
      this.#routes.set(hostname, next);
      redials.add(error);
      return error;
    };
    if (tried === "native") return redialOn("usual");
    const { commonNameAsHost, bindsChannel, minVersion } = this.#settings;
    const isUnproven = error instanceof UnprovenKeyError && (commonNameAsHost || bindsChannel);
    const refusesTls12 = tried === "TLSv1.2" && error.reason === "handshake";
    if (!isUnproven && !refusesTls12) return error;
    if (tried === "usual" && minVersion !== "TLSv1.3") return redialOn("TLSv1.2");
    const gnutls = await findGnutls();
    if (gnutls !== undefined) return redialOn({ gnutls });

    // The server may have another certificate by the next time.
    this.#routes.delete(hostname);
    const advice = refusesTls12
      ? " (in TLS 1.2, which a server with an X.509 version 1 certificate must allow); " +
        "issue a version 3 certificate"
      : "";
    const message = `${error.message}${advice}, or ${GNUTLS_ADVICE}`;
    return new TlsError(message, { reason: error.reason, cause: error });
  }
}

export class ClientSession extends OpenSession {
  /** The server's certificate, for channel binding. Only `inspect: true` makes sure of it. */
  readonly peerCertificateDer: Bytes | undefined;
  /** The native engine takes a socket over, and then the one that it was given is dead. */
  readonly #socket: Partial<Deno.Conn>;

  constructor(established: Established) {
    super(established, { isInner: true });
    this.peerCertificateDer = established.details?.chain[0] ?? established.leaf;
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
