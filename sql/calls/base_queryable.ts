// The statement calls that connections, pools and transactions share.
import type { Catalog } from "../catalog/catalog.ts";
import { CatalogReader } from "../catalog/catalog_reader.ts";
import { commandFor, scriptFor, splitArguments, templateFor } from "./commands.ts";
import { signalOf } from "./check_call_options.ts";
import type { Capabilities, Cursor, CursorOptions } from "../cursor/cursor.ts";
import { openCursor } from "../cursor/open_cursor.ts";
import type { Awaitable } from "../drivers/driver.ts";
import { executeMany } from "./execute_many.ts";
import { insertMany } from "./insert_many.ts";
import type {
  BeginOptions,
  InsertRow,
  Queryable,
  StatementArguments,
  Transaction,
  TransactionOptions,
} from "../queryable.ts";
import type { CallOptions, Result } from "../results.ts";
import type { SessionSource } from "../session/session_source.ts";
import { SqlError } from "../sql_error.ts";
import { prepare, type Statement } from "../statement.ts";
import type { Fragment } from "../text/fragment.ts";

/** The calls of {@linkcode Queryable}, over any source of sessions. */
export abstract class BaseQueryable implements Queryable {
  readonly #source: SessionSource;

  constructor(source: SessionSource) {
    this.#source = source;
  }

  /** For the parts of the module that are built on a `Queryable` and need more than its face. */
  static sourceOf(db: Queryable): SessionSource {
    if (typeof db === "object" && db !== null && #source in db) return db.#source;
    throw new TypeError("Cannot use table: expected a Connection, a Pool or a Transaction");
  }

  abstract begin(options?: BeginOptions): Promise<Transaction>;
  abstract transaction<T>(
    work: (tx: Transaction) => T | Promise<T>,
    options?: TransactionOptions,
  ): Promise<T>;

  get dialect(): Queryable["dialect"] {
    return this.#source.dialect.name;
  }

  get catalog(): Catalog {
    return new CatalogReader(
      this.#source.dialect.catalog,
      (text, signal) => this.query(text, { signal }),
    );
  }

  get capabilities(): Capabilities {
    return this.#source.dialect.capabilities;
  }

  async query<T>(text: string | Fragment, ...rest: StatementArguments): Promise<T[]> {
    const result = this.#run(text, rest, false);
    return (result instanceof Promise ? await result : result).rows as T[];
  }

  async queryOne<T>(text: string | Fragment, ...rest: StatementArguments): Promise<T | undefined> {
    const result = this.#run(text, rest, false);
    const { rows } = result instanceof Promise ? await result : result;
    if (rows.length <= 1) return rows[0] as T | undefined;
    throw new RangeError(`Cannot read one row: the statement returned ${rows.length}`);
  }

  async queryArrays<T>(text: string | Fragment, ...rest: StatementArguments): Promise<T[]> {
    const result = this.#run(text, rest, true);
    return (result instanceof Promise ? await result : result).rows as T[];
  }

  async execute<T>(text: string | Fragment, ...rest: StatementArguments): Promise<Result<T>> {
    const result = this.#run(text, rest, false);
    return (result instanceof Promise ? await result : result) as Result<T>;
  }

  async executeDirectly(text: string | Uint8Array, options?: CallOptions): Promise<Result[]> {
    const signal = signalOf(options);
    const script = scriptFor(this.#source, text);
    const results: Result[] = [];
    const collect = (result: Result<unknown>) => void results.push(result as Result);
    try {
      await this.#source.use(
        (session) => session.runScript(script, collect, { signal, caller: this.#source.level }),
        signal,
      );
    } catch (error) {
      if (error instanceof SqlError) error.index = results.length;
      throw error;
    }
    return results;
  }

  async executeMany<T>(
    text: string | Fragment,
    paramSets: Iterable<readonly unknown[]>,
    options?: CallOptions,
  ): Promise<Result<T>> {
    const statement = templateFor(this.#source, text);
    return await executeMany(this.#source, statement, paramSets, {
      signal: signalOf(options),
      caller: this.#source.level,
    }) as Result<T>;
  }

  async insertMany(
    table: string | Fragment,
    columns: readonly string[],
    rows: Iterable<InsertRow> | AsyncIterable<InsertRow>,
    options?: CallOptions,
  ): Promise<{ rowCount: number }> {
    const signal = signalOf(options);
    return { rowCount: await insertMany(this.#source, { table, columns, rows, signal }) };
  }

  async prepare<T>(text: string | Fragment, options?: CallOptions): Promise<Statement<T>> {
    return await prepare(this.#source, text, signalOf(options));
  }

  async cursor<T>(
    text: string | Fragment,
    ...rest: StatementArguments<CursorOptions>
  ): Promise<Cursor<T>> {
    const [params, options] = splitArguments(rest);
    const command = commandFor(this.#source, text, params, { signal: options?.signal });
    return await openCursor(this.#source, command, options);
  }

  #run(
    text: string | Fragment,
    rest: StatementArguments,
    arrays: boolean,
  ): Awaitable<Result<unknown>> {
    const [params, options] = splitArguments(rest);
    const signal = signalOf(options);
    const command = commandFor(this.#source, text, params, { signal, arrays });
    // A query changes nothing that a savepoint's rollback could lose.
    const caller = command.statement.keyword === "select" ? undefined : this.#source.level;
    return this.#source.use((session) => session.run(command, caller), signal);
  }
}
