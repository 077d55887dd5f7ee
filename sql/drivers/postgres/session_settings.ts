// Keeps the settings that our values rest on, and the URL's, in force: on the session or, behind a
// pooler, in each transaction.
import type { Wire } from "./wire.ts";

export type Settings = Readonly<Record<string, string>>;

/** What a pooler carries from one server connection to the next. It takes no others at login. */
const POOLED = ["application_name", "datestyle", "timezone", "standard_conforming_strings"];
/** Settings that the server does not report, with a test of each and a value that passes it. */
const EXACT_VALUES = [
  { name: "extra_float_digits", isRight: (value: string) => Number(value) > 0, right: "3" },
  { name: "array_nulls", isRight: (value: string) => value === "on", right: "on" },
];

/** The server takes these only before a transaction's first query, and forgets them at its end. */
const MODES = ["transaction_isolation", "transaction_deferrable"];

/** What to ask first of a new session, for {@linkcode SessionSettings.settle}. */
export const FIRST_QUERY = `SELECT pg_catalog.pg_backend_pid()::text, ${
  EXACT_VALUES.map(({ name }) => `pg_catalog.current_setting('${name}')`).join(", ")
}`;

/** Those of the given settings that did not reach the server at login. */
const NOT_IN_FORCE = `
  SELECT wanted.name, value FROM pg_catalog.json_each_text($1::json) AS wanted(name, value)
  LEFT JOIN pg_catalog.pg_settings AS present ON lower(present.name) = wanted.name
  WHERE NOT coalesce(source = 'client', pg_catalog.current_setting(wanted.name, true) = value, false)
    AND (wanted.name, value, pg_catalog.current_schemas(false)::text) <>
      ('search_path', 'public', '{public}')`;

export function takenByPoolers(settings: Settings): Settings {
  return Object.fromEntries(Object.entries(settings).filter(([name]) => POOLED.includes(name)));
}

export class SessionSettings {
  /** Whether a pooler or a proxy stands before the server. It hands out process ids of its own. */
  readonly isProxied: boolean;
  readonly #wire: Wire;
  readonly #exact: [string, string][];
  #missing: [string, string][] = [];
  #wasReset = false;

  private constructor(wire: Wire, [pid, ...values]: unknown[]) {
    this.#wire = wire;
    this.isProxied = Number(pid) !== wire.state.backend.pid;
    this.#exact = EXACT_VALUES.filter(({ isRight }, at) => !isRight(values[at] as string))
      .map(({ name, right }) => [name, right]);
    this.noteReset();
  }

  /** Finds out which of the `wanted` settings a new session lacks. */
  static async settle(
    wire: Wire,
    firstRow: unknown[],
    wanted: Settings,
    signal: AbortSignal | undefined,
  ): Promise<SessionSettings> {
    const settings = new SessionSettings(wire, firstRow);
    const unsure = Object.entries(withOptionsSpelledOut(wanted))
      .filter(([name]) => !POOLED.includes(name));
    if (!settings.isProxied || unsure.length === 0) return settings;
    const query = wire.query(NOT_IN_FORCE, [JSON.stringify(Object.fromEntries(unsure))], "once");
    settings.#missing = (await wire.send(query, signal))
      // A default for transactions would come too late for the one that sets it.
      .map(({ name, value }) => [name.replace(/^default_(?=transaction_)/, ""), value]);
    return settings;
  }

  /** Whether each transaction must begin with {@linkcode modes} and {@linkcode prelude}. */
  get hasPrelude(): boolean {
    return this.isProxied && this.#missing.length + this.#exact.length > 0;
  }

  /** Whether the prelude holds more than what rows and parameters need. */
  get preludeIsFromUrl(): boolean {
    return this.#missing.length > 0;
  }

  /** Statements to come before a transaction's BEGIN, whose own modes then overrule them. */
  get modes(): string[] {
    return this.#missing.filter(([name]) => MODES.includes(name))
      .map(([name, value]) => `SET ${name} = ${literal(value)}`);
  }

  /** Statements that make the other settings last until the transaction ends. */
  get prelude(): string[] {
    const calls = [...this.#missing, ...this.#exact].filter(([name]) => !MODES.includes(name))
      .map(([name, value]) => `pg_catalog.set_config(${literal(name)}, ${literal(value)}, true)`);
    return calls.length === 0 ? [] : [`SELECT ${calls.join(", ")}`];
  }

  /** Whether {@linkcode takeRepairs} has anything to give. */
  get needsRepair(): boolean {
    const { status, parameters } = this.#wire.state;
    return (this.#wasReset || !this.#writesIsoDates || parameters.client_encoding !== "UTF8") &&
      status !== "E";
  }

  /** Statements that put back what the server's defaults, or a statement, have changed. */
  takeRepairs(): string {
    const { status, parameters } = this.#wire.state;
    // Within a transaction, so that our SET does not make a SET LOCAL last.
    const set = status === "I" ? "SET" : "SET LOCAL";
    const repairs = this.#wasReset ? this.#exact.map(([name, to]) => `SET ${name} = ${to}`) : [];
    this.#wasReset = false;
    // This keeps the order of day and month in which the server reads a date.
    if (!this.#writesIsoDates) repairs.push(`${set} DateStyle = ISO`);
    if (parameters.client_encoding !== "UTF8") repairs.push(`${set} client_encoding = UTF8`);
    return repairs.join("; ");
  }

  /** The session has its defaults, as after RESET or DISCARD. */
  noteReset(): void {
    this.#wasReset = !this.isProxied && this.#exact.length > 0;
  }

  get #writesIsoDates(): boolean {
    return this.#wire.state.parameters.DateStyle?.startsWith("ISO") ?? true;
  }
}

/** Turns libpq's `options=-c name=value --name=value` into settings like the others. */
function withOptionsSpelledOut({ options = "", ...settings }: Settings): Settings {
  const given = options.matchAll(/(?:^|\s)(?:-c\s*|--)([^\s=]+)=((?:\\.|[^\s\\])*)/gs);
  const spelled = Array.from(given, ([, name, value]) => [
    name!.replaceAll("-", "_").toLowerCase(),
    value!.replace(/\\(.)/gs, "$1"),
  ]);
  return { ...Object.fromEntries(spelled), ...settings };
}

function literal(text: string): string {
  return `E'${text.replace(/['\\]/g, "$&$&")}'`;
}
