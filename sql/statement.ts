// Prepared statements.
import { Lifetime } from "../internal/lifetime.ts";
import { assertWithinLimit, bind, splitArguments, templateFor } from "./calls/commands.ts";
import { signalOf } from "./calls/check_call_options.ts";
import type { Cursor, CursorOptions } from "./cursor/cursor.ts";
import { openCursor } from "./cursor/open_cursor.ts";
import type { Description } from "./drivers/driver.ts";
import { executeMany } from "./calls/execute_many.ts";
import type {
  CallOptions,
  ColumnDescription,
  ParameterDescription,
  Result,
  Row,
} from "./results.ts";
import type { SessionSource } from "./session/session_source.ts";
import type { Fragment } from "./text/fragment.ts";
import type { ParsedStatement } from "./text/statement_parser.ts";

/** A statement that the database has accepted. It runs on what prepared it, and ends with that. */
export interface Statement<T = Row> extends Disposable {
  /** How many values a run takes. */
  readonly parameterCount: number;
  /**
   * What the database tells of each parameter. PostgreSQL tells its `type` alone: `size`, `digits`
   * and `nullable` are always `null`. SQLite and MySQL tell nothing.
   */
  parameters(): ParameterDescription[];
  /** What the database tells of each column of the result. */
  columns(): ColumnDescription[];
  /** Runs it and tells what it did. */
  execute(params?: readonly unknown[], options?: CallOptions): Promise<Result<T>>;
  /** Runs it and gives its rows. */
  query(params?: readonly unknown[], options?: CallOptions): Promise<T[]>;
  /** Runs it once for each set of parameters, all or nothing. */
  executeMany(paramSets: Iterable<readonly unknown[]>, options?: CallOptions): Promise<Result<T>>;
  /** Opens a cursor over its rows, as `Queryable.cursor()` does. The cursor may outlast it. */
  cursor(params?: readonly unknown[], options?: CursorOptions): Promise<Cursor<T>>;
  /** The same, for a statement without parameters. */
  cursor(options: CursorOptions): Promise<Cursor<T>>;
  /** Ends it. */
  close(): void;
}

export async function prepare<T>(
  source: SessionSource,
  text: string | Fragment,
  signal: AbortSignal | undefined,
): Promise<Statement<T>> {
  const statement = templateFor(source, text);
  assertWithinLimit(statement, source.dialect);
  const description = await source.use(
    (session) => session.perform((link) => link.describe(statement, signal), signal),
    signal,
  );
  source.lifetime.assertOpen("prepare statement");
  return new PreparedStatement(source, statement, description);
}

/** Links keep their own caches of compiled statements, so this holds nothing of theirs. */
class PreparedStatement<T> implements Statement<T> {
  readonly #lifetime = new Lifetime("Statement");
  readonly #source: SessionSource;
  readonly #statement: ParsedStatement;
  readonly #description: Description;

  constructor(source: SessionSource, statement: ParsedStatement, description: Description) {
    this.#source = source;
    this.#statement = statement;
    this.#description = description;
    source.children.add(this);
  }

  get parameterCount(): number {
    return this.#statement.parameterCount;
  }

  parameters(): ParameterDescription[] {
    this.#lifetime.assertOpen("describe parameters");
    return this.#description.parameters.map((parameter) => ({ ...parameter }));
  }

  columns(): ColumnDescription[] {
    this.#lifetime.assertOpen("describe columns");
    return this.#description.columns.map((column) => ({ ...column }));
  }

  async execute(params?: readonly unknown[], options?: CallOptions): Promise<Result<T>> {
    this.#lifetime.assertOpen("execute statement");
    const [values, given] = splitArguments([params, options]);
    const signal = signalOf(given);
    const statement = this.#statement;
    const command = { statement, params: bind(statement, values, this.#source.dialect), signal };
    return await this.#source.use((session) => session.run(command), signal) as Result<T>;
  }

  async query(params?: readonly unknown[], options?: CallOptions): Promise<T[]> {
    return (await this.execute(params, options)).rows;
  }

  async executeMany(sets: Iterable<readonly unknown[]>, options?: CallOptions): Promise<Result<T>> {
    this.#lifetime.assertOpen("execute statement");
    return await executeMany(this.#source, this.#statement, sets, {
      signal: signalOf(options),
    }) as Result<T>;
  }

  async cursor(
    params?: readonly unknown[] | CursorOptions,
    options?: CursorOptions,
  ): Promise<Cursor<T>> {
    this.#lifetime.assertOpen("open cursor");
    const [values, given] = splitArguments([params, options]);
    const statement = this.#statement;
    const bound = bind(statement, values, this.#source.dialect);
    return await openCursor(
      this.#source,
      { statement, params: bound, signal: given?.signal },
      given,
    );
  }

  close(): void {
    if (this.#lifetime.end()) this.#source.children.delete(this);
  }

  [Symbol.dispose](): void {
    this.close();
  }
}
