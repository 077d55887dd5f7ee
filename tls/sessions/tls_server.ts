// A server's options, read once, for those who accept sockets themselves.
import type { CertifiedKey } from "../certificates.ts";
import type { Carrier } from "../engines/engine.ts";
import type { ServerCertificates, ServerOptions } from "../options.ts";
import type { TlsSession } from "../session.ts";
import { secureTransport } from "./handshake.ts";
import { OpenSession } from "./open_session.ts";
import { type Settings, toSettings } from "./settings.ts";

export class TlsServer implements Disposable {
  readonly #options: Omit<ServerOptions, "signal">;
  #settings: Settings;

  /** Throws a `TypeError` at options that are malformed. */
  constructor(options: Omit<ServerOptions, "signal">) {
    this.#options = options;
    this.#settings = toSettings(options, { role: "server", source: "transport" });
  }

  /** What a client that asks for no name is shown, in PEM. */
  get identity(): CertifiedKey {
    return this.#settings.identity!;
  }

  /** Replaces what later handshakes present. If it throws, the old certificates stay. */
  setCertificate({ cert, key, passphrase, certificates }: ServerCertificates): void {
    const options = { ...this.#options, cert, key, passphrase, certificates };
    this.#settings = toSettings(options, { role: "server", source: "transport" });
  }

  /** Shakes hands and verifies. The session owns `transport`, and a failure closes it. */
  async accept(transport: Carrier, signal?: AbortSignal): Promise<TlsSession> {
    const { engine } = this.#options;
    return new OpenSession(
      await secureTransport(transport, () => this.#settings, { engine, signal }),
    );
  }

  [Symbol.dispose](): void {}
}
