// The session's variables that exact values rest on. They are asked of the server after each
// statement that may have changed them.
import { SERVER_NAME } from "./cancel.ts";
import type { Commands } from "./commands.ts";
import { STATUS } from "./protocol.ts";
import type { Target } from "./url.ts";

/** What a dump changes at its start, and puts back only if it reaches its end. */
const RESTORED = [
  "sql_mode",
  "time_zone",
  "foreign_key_checks",
  "unique_checks",
  "sql_notes",
  "sql_log_bin",
] as const;
const CHARSETS = [
  "character_set_client",
  "character_set_connection",
  "character_set_results",
] as const;
const EXPRESSIONS = {
  ...Object.fromEntries([...RESTORED, ...CHARSETS].map((name) => [name, `@@SESSION.${name}`])),
  collation: "@@SESSION.collation_connection",
  maxPacket: "@@max_allowed_packet",
  maxStatements: "@@max_prepared_stmt_count",
  maxConnections: "@@max_connections",
  database: "DATABASE()",
  server: SERVER_NAME,
  sessionId: "CONNECTION_ID()",
};
// As bytes, they are read right whatever character set the results are in.
const READ = `SELECT ${Object.values(EXPRESSIONS).map((one) => `CAST(${one} AS BINARY)`)} LIMIT 1`;

type Settings = Readonly<
  Record<keyof typeof EXPRESSIONS | typeof RESTORED[number] | typeof CHARSETS[number], string>
>;

/** What a compiled statement keeps of the session that compiled it. */
const COMPILED_IN = ["sql_mode", "time_zone", "collation", "database"] as const;

/** A server may give a switch as a digit, but takes it back in a parameter only as a word. */
const SWITCHES: Readonly<Record<string, string>> = { 0: "OFF", 1: "ON" };

const STRICT = "STRICT_ALL_TABLES";
const ADD_STRICT = `sql_mode = CONCAT_WS(',', NULLIF(@@sql_mode, ''), '${STRICT}')`;

const decoder = new TextDecoder();

export class SessionSettings {
  readonly #commands: Commands;
  #now!: Settings;
  /** While a script runs: the settings at its start, and whether it has locked tables. */
  #script: { before: Settings; hasLocked: boolean } | undefined;

  constructor(commands: Commands) {
    this.#commands = commands;
  }

  /** How far the time zone is ahead of UTC, in seconds. */
  get offset(): number {
    const zone = this.#now.time_zone;
    if (zone === "+00:00" || zone === "UTC") return 0;
    const [, sign, hours, minutes] = /^([+-])(\d+):(\d+)$/.exec(zone) ?? [];
    if (sign !== undefined) return Number(`${sign}60`) * (60 * Number(hours) + Number(minutes));
    throw new TypeError(
      `Cannot send or read an instant: the session's time_zone was set to ${zone}, in which an ` +
        "hour may repeat; set it to an offset, such as +02:00",
    );
  }

  /** Overrules the defaults that a server's owner may have set for every session. */
  async start(
    { timeZone, collation }: Target,
    readOnly: boolean,
    signal: AbortSignal,
  ): Promise<Settings> {
    await this.#commands.query(
      `SET NAMES utf8mb4${collation ? ` COLLATE ${collation}` : ""}, time_zone = '${timeZone}',
        autocommit = 1, completion_type = 'NO_CHAIN', ${ADD_STRICT},
        sql_auto_is_null = 0, sql_select_limit = 18446744073709551615`,
      { signal },
    );
    if (readOnly) await this.#commands.query("SET SESSION TRANSACTION READ ONLY", { signal });
    return this.#now = await this.#read(signal);
  }

  /** Whether a statement that ended with `status` must be followed by `follow()`. */
  mayHaveChanged(keyword: string, status: number): boolean {
    if (this.#script !== undefined && keyword === "lock") this.#script.hasLocked = true;
    if (status & STATUS.sessionChanged || keyword === "set" || keyword === "use") return true;
    return this.#script === undefined && isLeftManual(status);
  }

  /** A script may turn autocommit off, until it and the transaction that it left open have ended. */
  async follow(keyword: string): Promise<void> {
    const wasManual = isLeftManual(this.#commands.wire.status);
    await this.#update();
    if (!wasManual || this.#script !== undefined) return;
    await this.#commands.query("SET autocommit = 1");
    if (keyword !== "set") return;
    throw new TypeError(
      "Cannot execute statement: autocommit stays on, or later statements would never commit; " +
        "use begin()",
    );
  }

  beginScript(): void {
    this.#script = { before: this.#now, hasLocked: false };
  }

  /** A script that stops halfway leaves neither its table locks nor its settings behind. */
  async endScript(hasFailed: boolean, signal: AbortSignal): Promise<void> {
    const script = this.#script;
    this.#script = undefined;
    if (script === undefined) return;
    if (hasFailed && script.hasLocked) await this.#commands.query("UNLOCK TABLES", { signal });
    const { before } = script;
    // Only a user with the right to change sql_log_bin may set it, even to what it is.
    const changed = RESTORED.filter((name) => before[name] !== this.#now[name]);
    if (hasFailed && changed.length > 0) {
      const values = changed.map((name) => SWITCHES[before[name]] ?? before[name]);
      await this.#commands.execute(`SET ${changed.map((name) => `${name} = ?`)}`, values, {
        signal,
      });
      await this.#update(signal);
    } else if (before.sql_mode.includes(STRICT) && !this.#now.sql_mode.includes(STRICT)) {
      // Some tools' dumps, such as phpMyAdmin's, never put the mode back.
      await this.#commands.query(`SET ${ADD_STRICT}`, { signal });
      await this.#update(signal);
    }
    if (isLeftManual(this.#commands.wire.status)) {
      await this.#commands.query("SET autocommit = 1", { signal });
    }
  }

  async #update(signal?: AbortSignal): Promise<void> {
    const before = this.#now;
    const now = this.#now = await this.#read(signal);
    if (COMPILED_IN.some((name) => before[name] !== now[name])) this.#commands.statements.clear();
  }

  /** Also puts back UTF-8, which is how all text is sent and read. */
  async #read(signal: AbortSignal | undefined): Promise<Settings> {
    const { rows } = await this.#commands.query(READ, { arrays: true, signal });
    const values = rows[0] as (Uint8Array | null)[];
    const settings = Object.fromEntries(
      Object.keys(EXPRESSIONS).map((name, at) => [name, decoder.decode(values[at] ?? undefined)]),
    ) as Settings;
    const changed = CHARSETS.filter((name) => settings[name] !== "utf8mb4");
    if (changed.length > 0) {
      await this.#commands.query(`SET ${changed.map((name) => `${name} = utf8mb4`)}`, { signal });
    }
    return settings;
  }
}

/** Whether autocommit is off, with no transaction open that turning it on would commit. */
function isLeftManual(status: number): boolean {
  return (status & (STATUS.autocommit | STATUS.inTransaction)) === 0;
}
