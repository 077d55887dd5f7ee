// A server's options, read once, and the certificates that it presents now.
import { closeTransport } from "../../internal/close_transport.ts";
import type { CertifiedKey } from "../certificates.ts";
import { chooseEngine, refusal } from "../engines/choose_engine.ts";
import type { Acceptor, Address, Carrier, Channel, Endpoint, Engine } from "../engines/engine.ts";
import { listenTcp } from "../engines/tcp.ts";
import { closedError } from "../errors.ts";
import type { ServerCertificates, ServerOptions } from "../options.ts";
import type { TlsSession } from "../session.ts";
import { checkServerCertificates } from "./check_options.ts";
import { shakeHands } from "./handshake.ts";
import { type Established, OpenSession } from "./open_session.ts";
import { readServerIdentities, type Settings, toSettings } from "./settings.ts";

export class TlsServer implements Disposable {
  readonly #engine: Engine;
  #settings: Settings;
  #endpoint: Endpoint;
  #isDisposed = false;

  /** Throws a `TypeError` at options that are malformed. */
  constructor(
    options: Omit<ServerOptions, "signal">,
    source: "listen" | "transport" = "transport",
  ) {
    this.#settings = toSettings(options, { role: "server", source });
    this.#engine = chooseEngine(options.engine, this.#settings);
    this.#endpoint = this.#engine.configure(this.#settings);
  }

  /** What a client that asks for no name is shown, in PEM. */
  get identity(): CertifiedKey {
    const { cert, key } = this.#settings.identities[0]!;
    return { cert, key };
  }

  /** Replaces all that later handshakes present. If it throws, the old certificates stay. */
  setCertificate(certificates: ServerCertificates): void {
    checkServerCertificates(certificates);
    if (this.#isDisposed) throw closedError();
    if (this.#endpoint.listen) {
      throw new Deno.errors.NotSupported(
        `Cannot set the certificate on the ${this.#engine.name} engine: pass engine: "node"`,
      );
    }
    const settings = { ...this.#settings, identities: readServerIdentities(certificates) };
    if (this.#engine.findUnsupported(settings)) throw refusal(this.#engine, settings);
    const endpoint = this.#engine.configure(settings);
    this.#endpoint[Symbol.dispose]();
    this.#endpoint = endpoint;
    this.#settings = settings;
  }

  /** Shakes hands and verifies. The session owns `transport`, and a failure closes it. */
  async accept(transport: Carrier, signal?: AbortSignal): Promise<TlsSession> {
    let channel;
    try {
      channel = await this.secure(transport);
    } catch (error) {
      await closeTransport(transport, "tls");
      throw error;
    }
    return new OpenSession(await this.shakeHands(channel, signal), { isInner: true });
  }

  listen(address: Address): Acceptor {
    return this.#endpoint.listen?.(address) ?? listenTcp(this, address);
  }

  secure(carrier: Carrier): Channel | Promise<Channel> {
    // A listener may accept a socket in the moment that it is closed.
    if (this.#isDisposed) throw closedError();
    return this.#endpoint.secure(carrier);
  }

  shakeHands(channel: Channel, signal: AbortSignal | undefined): Promise<Established> {
    return shakeHands(channel, { engine: this.#engine.name, settings: this.#settings, signal });
  }

  [Symbol.dispose](): void {
    if (!this.#isDisposed) this.#endpoint[Symbol.dispose]();
    this.#isDisposed = true;
  }
}
