// A session of PostgreSQL: hands each call to the part that serves it.
import type { Result } from "../../results.ts";
import { SqlError } from "../../sql_error.ts";
import { quoteName } from "../../text/fragment.ts";
import type { ParsedStatement } from "../../text/statement_parser.ts";
import type {
  Command,
  Description,
  Link,
  Loader,
  NotificationHandler,
  StoredResult,
  TransactionMode,
} from "../driver.ts";
import { CopyLoader, runCopy } from "./copy_loader.ts";
import { describeTypes } from "./describe.ts";
import { PlanCache } from "./plan_cache.ts";
import { EXECUTE, Sender } from "./sender.ts";
import { ServerCursors } from "./server_cursor.ts";
import type { SessionSettings } from "./session_settings.ts";
import { StatementRunner } from "./statement_runner.ts";
import type { Wire } from "./wire.ts";

/** What the links to one database share. */
export interface PostgresDatabase {
  /** Goes up when one of them changes a table. */
  readonly schema: { version: number };
  /** False if the URL says that statements cannot be kept, as behind a pooler of transactions. */
  readonly prepares: boolean;
  open(signal?: AbortSignal): Promise<Link>;
}

const CHANGES_SCHEMA = /^(?:create|alter|drop|do)$/;
const RESETS_SESSION = /^(?:discard|deallocate|reset)$/;
const MAX_CHANNEL_BYTES = 63;

export class PostgresLink implements Link {
  readonly #database: PostgresDatabase;
  readonly #wire: Wire;
  readonly #settings: SessionSettings;
  readonly #plans: PlanCache;
  readonly #sender: Sender;
  readonly #runner: StatementRunner;
  readonly #cursors: ServerCursors;
  /** The links that hold this one's cursors behind a pooler. */
  readonly #cursorLinks = new Set<Link>();
  #changedSchema = false;

  constructor(wire: Wire, settings: SessionSettings, database: PostgresDatabase) {
    this.#database = database;
    this.#wire = wire;
    this.#settings = settings;
    const plans = this.#plans = new PlanCache(wire.state, database.schema);
    const sender = this.#sender = new Sender(wire, settings);
    const { prepares } = database;
    this.#runner = new StatementRunner({ wire, sender, settings, plans, prepares });
    this.#cursors = new ServerCursors(this.#runner, sender, plans);
  }

  get closed(): boolean {
    return this.#wire.closed;
  }

  get inTransaction(): boolean {
    return this.#sender.inTransaction;
  }

  begin(mode: TransactionMode): void {
    this.#sender.begin(mode);
  }

  run(command: Command): Promise<Result<unknown>> {
    const { statement, signal } = command;
    if (statement.control !== undefined) return this.#control(statement, signal);
    const plan = this.#plans.planFor(statement);
    if (plan !== undefined) return this.#runner.run(command, plan);
    const { keyword } = statement;
    if (keyword === "copy") return runCopy(this.#wire, this.#sender, command);
    const result = this.#runner.run(command);
    if (CHANGES_SCHEMA.test(keyword)) return result.finally(() => this.#noteChange());
    if (!RESETS_SESSION.test(keyword)) return result;
    return result.finally(() => {
      this.#plans.invalidate();
      this.#settings.noteReset();
    });
  }

  runMany(
    statement: ParsedStatement,
    sets: readonly unknown[][],
    signal?: AbortSignal,
  ): Promise<Result<unknown>> {
    if (statement.keyword !== "copy") return this.#runner.runMany(statement, sets, signal);
    throw new TypeError(`Cannot ${EXECUTE}: COPY takes no sets of parameters; use insertMany()`);
  }

  async describe({ text, source }: ParsedStatement, signal?: AbortSignal): Promise<Description> {
    const request = { action: "prepare statement", sql: source, signal };
    const { types, columns } = await this.#sender.describe(text, request);
    return await describeTypes(types, columns, this.#runner.ask);
  }

  takesDocuments(statement: ParsedStatement, signal?: AbortSignal): Promise<boolean[]> {
    return this.#runner.takesDocuments(statement, signal);
  }

  async load(table: string, columns: readonly string[], signal?: AbortSignal): Promise<Loader> {
    const names = columns.join(", ");
    const request = { action: "insert rows", sql: `COPY ${table} (${names}) FROM STDIN`, signal };
    const described = await this.#sender.describe(`SELECT ${names} FROM ${table}`, request);
    const types = await this.#runner.types.learn(described.columns.map(({ type }) => type));
    return new CopyLoader(this.#wire, this.#sender, request, types);
  }

  storeResult(command: Command, scroll: boolean, isAlone: boolean): Promise<StoredResult> {
    if (this.#settings.isProxied && !this.inTransaction) {
      if (isAlone) return this.#cursors.declarePinned(command, scroll);
      if (this.#isPooled) return this.#storeOnAnotherLink(command, scroll);
    }
    return this.#cursors.declare(command, scroll);
  }

  async listen(channel: string, handler: NotificationHandler, signal?: AbortSignal): Promise<void> {
    // The server would cut the name short, and listen to another channel.
    if (new TextEncoder().encode(channel).length > MAX_CHANNEL_BYTES) {
      throw new RangeError(
        `Cannot listen: a channel's name has at most ${MAX_CHANNEL_BYTES} bytes`,
      );
    }
    if (this.#isPooled) {
      throw new Deno.errors.NotSupported(
        "Cannot listen: a pooler of transactions would lose the notifications. Connect to the " +
          "server itself or, if the pooler keeps sessions, without prepare=false",
      );
    }
    this.#wire.listener = handler;
    await this.#sender.sendText({ action: EXECUTE, sql: `LISTEN ${quoteName(channel)}`, signal });
  }

  cancel(): void {
    for (const link of [this.#wire, ...this.#cursorLinks]) link.cancel();
  }

  async close(): Promise<void> {
    const others = Array.from(this.#cursorLinks, (link) => link.close());
    await Promise.all([this.#wire.close(!this.#sender.isCopying), ...others]);
  }

  /** Whether each transaction may run on another server connection. */
  get #isPooled(): boolean {
    return this.#settings.isProxied && !this.#database.prepares;
  }

  async #control(
    { text, control }: ParsedStatement,
    signal: AbortSignal | undefined,
  ): Promise<Result<unknown>> {
    let tag;
    try {
      tag = await this.#sender.control({ action: EXECUTE, sql: text, signal }, control!);
    } finally {
      if (this.#changedSchema) this.#noteChange();
    }
    if (this.#cursors.hasUnclosed) await this.#cursors.closeUnclosed();
    // COMMIT in an aborted transaction succeeds, with the tag ROLLBACK.
    if (control === "commit" && tag === "ROLLBACK") throw rolledBackInstead();
    return { rowCount: 0, rows: [], columns: [] };
  }

  /** Outside a transaction a pooled session has no state, so another sees just what it would. */
  async #storeOnAnotherLink(command: Command, scroll: boolean): Promise<StoredResult> {
    const link = await this.#database.open(command.signal);
    this.#cursorLinks.add(link);
    const close = () => link.close().finally(() => this.#cursorLinks.delete(link));
    try {
      if (this.closed) await close();
      const result = await link.storeResult(command, scroll, true);
      return {
        read: (start, count, signal) => result.read(start, count, signal),
        size: (signal) => result.size(signal),
        free: () => Promise.resolve(result.free()).finally(close),
      };
    } catch (error) {
      await close();
      throw error;
    }
  }

  /** Others see a change when it commits, and a rollback is a change too. */
  #noteChange(): void {
    this.#plans.invalidateEverywhere();
    this.#changedSchema = this.inTransaction;
  }
}

function rolledBackInstead(): SqlError {
  const message = "Cannot commit: the transaction had failed, and the server rolled it back";
  return new SqlError(message, { kind: "other", code: "25P02", sql: "COMMIT" });
}
