// Logs in, and makes a link of each new session. All that a link needs is loaded with this file.
import { SqlError } from "../../sql_error.ts";
import type { Link } from "../driver.ts";
import type { ClientOptions } from "./client.ts";
import { Dialer } from "./dialer.ts";
import { type PostgresDatabase, PostgresLink } from "./postgres_link.ts";
import type { PostgresUrl } from "./postgres_url.ts";
import { FIRST_QUERY, SessionSettings, type Settings, takenByPoolers } from "./session_settings.ts";
import type { TlsMode } from "./tls_mode.ts";
import { Wire } from "./wire.ts";

/** What a URL and its options ask for, once they are checked. */
export interface Target {
  readonly url: PostgresUrl;
  readonly tlsMode: TlsMode | undefined;
  readonly options: ClientOptions;
  readonly settings: Settings;
  readonly prepares: boolean;
  readonly picksHostAtRandom: boolean;
}

export class Connector implements PostgresDatabase {
  readonly schema = { version: 0 };
  readonly prepares: boolean;
  readonly #target: Target;
  readonly #dialer: Dialer;
  /** All of the settings, until a pooler has refused them. */
  #loginSettings: Settings;

  constructor(target: Target) {
    this.prepares = target.prepares;
    this.#target = target;
    this.#dialer = new Dialer(target.url, target.tlsMode);
    this.#loginSettings = target.settings;
  }

  async open(signal?: AbortSignal): Promise<Link> {
    const [wire, firstRow] = await this.#logIn(signal);
    try {
      const settings = await SessionSettings.settle(wire, firstRow, this.#target.settings, signal);
      return new PostgresLink(wire, settings, this);
    } catch (error) {
      const failure = wire.explain(error, { action: "connect" }, signal);
      await wire.close();
      throw failure;
    }
  }

  async #logIn(signal: AbortSignal | undefined): Promise<[Wire, unknown[]]> {
    const { url: { hosts, ports, password }, settings, picksHostAtRandom } = this.#target;
    const first = picksHostAtRandom ? Math.floor(Math.random() * hosts.length) : 0;
    const [host, port] = [hosts, ports].map((all) => [...all.slice(first), ...all.slice(0, first)]);
    const connection = this.#loginSettings;
    const options = { ...this.#target.options, host, port, connection } as unknown as ClientOptions;
    try {
      return await Wire.open({ dialer: this.#dialer, options, password }, FIRST_QUERY, signal);
    } catch (error) {
      const isRefusal = error instanceof SqlError && /startup parameter/i.test(error.message);
      if (!isRefusal || connection !== settings) throw error;
      this.#loginSettings = takenByPoolers(connection);
      return await this.#logIn(signal);
    }
  }
}
