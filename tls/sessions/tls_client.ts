// A client's options, read once, for the modules that start many sessions on sockets of their own.
import { closeTransport } from "../../internal/close_transport.ts";
import { findEngine } from "../engines/choose_engine.ts";
import type { Carrier } from "../engines/engine.ts";
import { findGnutls, GNUTLS_ADVICE, nativeWithoutRoots } from "../engines/last_resort.ts";
import { native } from "../engines/native.ts";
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

/**
 * How to reach a host whose hold on its key the runtime does not check: in TLS 1.2, where we can
 * check it ourselves, or else on GnuTLS.
 */
type Detour = "TLSv1.2" | TlsEngine;

const redials = new WeakSet<object>();

/** Whether the `TlsClient` that threw this may succeed on a new connection. It may say so twice. */
export function needsRedial(error: unknown): boolean {
  return redials.has(error as object);
}

export class TlsClient {
  readonly #engine: TlsClientOptions["engine"];
  readonly #settings: Settings;
  readonly #detours = new Map<string | undefined, Detour>();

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
    const detour = this.#detours.get(hostname);
    const source = isTcpSocket(transport) ? "socket" : "transport";
    const prepare = (): Settings => ({
      ...withServerName(this.#settings, hostname),
      source,
      ...detour === "TLSv1.2" && { maxVersion: detour },
    });
    const engine = typeof detour === "object"
      ? detour
      : hasNodeEngine()
      ? this.#engine
      : await this.#replaceNodeEngine(transport, { ...this.#settings, source });
    try {
      return new ClientSession(await secureTransport(transport, prepare, { engine, signal }));
    } catch (error) {
      throw await this.#planRedial(error, hostname, detour);
    }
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

  /** Notes the next detour to try after `error`, if there is one, and gives what to throw. */
  async #planRedial(error: unknown, hostname: string | undefined, tried: Detour | undefined) {
    const { commonNameAsHost, bindsChannel, minVersion } = this.#settings;
    const isUnproven = error instanceof UnprovenKeyError && (commonNameAsHost || bindsChannel);
    const refusesTls12 = tried === "TLSv1.2" && error instanceof TlsError &&
      error.reason === "handshake";
    if (!isUnproven && !refusesTls12) return error;

    const next = tried === undefined && minVersion !== "TLSv1.3" ? "TLSv1.2" : await findGnutls();
    if (next !== undefined) {
      this.#detours.set(hostname, next);
      redials.add(error);
      return error;
    }
    // The server may have another certificate by the next time.
    this.#detours.delete(hostname);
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
