// A client's options, read once, for the modules that start many sessions on sockets of their own.
import type { Carrier } from "../engines/engine.ts";
import { isTcpSocket } from "../engines/tcp.ts";
import type { ClientOptions } from "../options.ts";
import type { Bytes } from "../x509/der.ts";
import { toPem } from "../x509/pem.ts";
import { secureTransport } from "./handshake.ts";
import { type Established, OpenSession } from "./open_session.ts";
import { type Settings, toSettings } from "./settings.ts";

export interface TlsClientOptions extends Omit<ClientOptions, "signal"> {
  /** As libpq does, takes the common name of a certificate without alternative names for its host. */
  commonNameAsHost?: boolean | undefined;
}

/** What `Deno.createHttpClient` takes. */
export interface RuntimeTlsOptions {
  caCerts: string[];
  cert?: string;
  key?: string;
}

export class TlsClient {
  readonly #options: TlsClientOptions;
  readonly #settings: Settings;

  /** Throws a `TypeError` at options that are malformed. */
  constructor(options: TlsClientOptions) {
    this.#options = options;
    this.#settings = toSettings(options, { role: "client", source: "socket", serverName: "a" });
  }

  /** The options with which the runtime's `fetch` gives our verdicts, if there are any. */
  get runtimeOptions(): RuntimeTlsOptions | undefined {
    const { verify, systemCerts, authorities, identity } = this.#settings;
    if (verify !== "full" || systemCerts !== undefined) return undefined;
    return { caCerts: authorities.map((der) => toPem("CERTIFICATE", der)), ...identity };
  }

  /** Shakes hands and verifies. The session owns `transport`, and a failure closes it. */
  async start(
    transport: Carrier,
    { hostname, signal }: { hostname: string | undefined; signal?: AbortSignal | undefined },
  ): Promise<ClientSession> {
    const source = isTcpSocket(transport) ? "socket" : "transport";
    const prepare = () =>
      toSettings(this.#options, { role: "client", source, serverName: hostname });
    const { engine } = this.#options;
    return new ClientSession(await secureTransport(transport, prepare, { engine, signal }));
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
