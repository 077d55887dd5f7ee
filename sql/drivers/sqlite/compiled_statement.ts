// A compiled statement, and the making of its rows.
import type { SQLInputValue, StatementColumnMetadata, StatementSync } from "node:sqlite";
import type { Result, Row } from "../../results.ts";
import { rowTemplate } from "../../values/row_template.ts";
import { type Decoder, decoderFor } from "./values.ts";

/** Makes rows of what SQLite gives for a list of columns. */
export class RowShape {
  readonly names: readonly string[];
  readonly #decoders: Decoder[];
  #template: Row | undefined;

  constructor(columns: readonly StatementColumnMetadata[], alwaysBigInt: boolean) {
    this.names = Object.freeze(columns.map(({ name }) => name));
    this.#decoders = columns.map(({ type }) => decoderFor(type, alwaysBigInt));
  }

  /** Maps the stored rows in place. */
  build(stored: unknown[][], arrays: boolean | undefined): unknown[] {
    const decoders = this.#decoders;
    const names = this.names;
    const template = arrays ? undefined : this.#template ??= rowTemplate(names);
    const rows: unknown[] = stored;
    for (let index = 0; index < stored.length; index++) {
      const values = stored[index]!;
      for (let at = 0; at < values.length; at++) {
        if (values[at] !== null) values[at] = decoders[at]!(values[at]);
      }
      if (template === undefined) continue;
      const row = rows[index] = { ...template };
      for (let at = 0; at < values.length; at++) row[names[at]!] = values[at];
    }
    return rows;
  }
}

/** What a statement needs of its handle. */
export interface Compiler {
  /** Goes up whenever SQLite compiles a statement, which it does again after a schema change. */
  readonly compilations: number;
  readonly alwaysBigInt: boolean;
  prepare(text: string): StatementSync;
  /** Makes SQLite notice what other connections have done to the schema. */
  refreshSchema(): void;
}

/**
 * A statement that follows changes to its tables. Left alone, its first run after one has the old
 * number of columns.
 */
export class CompiledStatement {
  readonly #text: string;
  readonly #compiler: Compiler;
  /** Whether it writes and returns `*`, so that a run with the wrong columns cannot be repeated. */
  readonly #writesAndReturnsAll: boolean;
  #statement!: StatementSync;
  #shape!: RowShape;

  constructor(text: string, compiler: Compiler) {
    this.#text = text;
    this.#compiler = compiler;
    this.#writesAndReturnsAll = /\breturning\b[^*]*\*/i.test(text);
    this.#compile();
  }

  get shape(): RowShape {
    return this.#shape;
  }

  columns(): StatementColumnMetadata[] {
    return this.#statement.columns();
  }

  /** `counts` says that it is one whose changes SQLite counts; for others the count is stale. */
  run(params: readonly unknown[], counts: boolean, arrays?: boolean): Result<unknown> {
    if (counts && this.#shape.names.length === 0) {
      const { changes } = this.#statement.run(...params as SQLInputValue[]);
      return { rowCount: Number(changes), rows: [], columns: this.#shape.names };
    }
    const stored = this.stored(params);
    const rows = this.#shape.build(stored, arrays);
    return { rowCount: rows.length, rows, columns: this.#shape.names };
  }

  /** The rows, not yet mapped. Only `all()` reports every error: `get()` and `iterate()` hide some. */
  stored(params: readonly unknown[]): unknown[][] {
    if (this.#writesAndReturnsAll) {
      this.#compiler.refreshSchema();
      this.#compile();
    }
    const { compilations, alwaysBigInt } = this.#compiler;
    let rows;
    try {
      rows = this.#statement.all(...params as SQLInputValue[]) as unknown as unknown[][];
    } finally {
      if (this.#compiler.compilations !== compilations) {
        this.#shape = new RowShape(this.#statement.columns(), alwaysBigInt);
      }
    }
    if (rows.length === 0 || rows[0]!.length === this.#shape.names.length) return rows;
    if (!this.#writesAndReturnsAll) return this.stored(params);
    throw new Error(
      "Cannot read rows: the statement ran, but its table's columns changed meanwhile",
    );
  }

  #compile(): void {
    const statement = this.#statement = this.#compiler.prepare(this.#text);
    // The runtime has this, though its types do not.
    (statement as StatementSync & { setReturnArrays(on: boolean): void }).setReturnArrays(true);
    this.#shape = new RowShape(statement.columns(), this.#compiler.alwaysBigInt);
    // For a statement without columns, this would only make its count of changes a slow bigint.
    statement.setReadBigInts(this.#shape.names.length > 0);
  }
}
