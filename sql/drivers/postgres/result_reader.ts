import type { Result } from "../../results.ts";
import { assertDistinctColumns } from "../../values/row_template.ts";
import type { Client, ClientColumn, ClientResult } from "./client.ts";
import { parseArray } from "./parse_array.ts";
import { OID } from "./values.ts";

type Convert = (value: never) => unknown;

interface Layout {
  readonly names: readonly string[];
  readonly distinct: boolean;
  /** The columns that the client's parsers leave unfinished. */
  readonly fixes: readonly { index: number; convert: Convert }[];
}

/** Runs a query of the reader's own, on the same session. */
export type Ask = (text: string, params: unknown[]) => Promise<unknown[][]>;

const NO_COLUMNS: readonly ClientColumn[] = [];
/** The element type, under any domains, of each of the given types that is an array. */
const ARRAY_TYPES = `
  WITH RECURSIVE element(array_type, type, delimiter) AS (
    SELECT oid, typelem, typdelim FROM pg_catalog.pg_type
    WHERE oid = ANY($1::oid[]) AND typinput = 'pg_catalog.array_in'::regproc
    UNION ALL
    SELECT array_type, typbasetype, delimiter
    FROM element JOIN pg_catalog.pg_type ON oid = type WHERE typtype = 'd'
  )
  SELECT array_type, type, delimiter
  FROM element JOIN pg_catalog.pg_type ON oid = type WHERE typtype <> 'd'`;

/**
 * Finishes the client's results. It looks up custom types itself, as they appear: the client would
 * do so once, over a second connection, and miss those that are new or not yet committed.
 */
export class ResultReader {
  readonly #client: Client;
  readonly #ask: Ask;
  readonly #layouts = new WeakMap<object, Layout>();
  readonly #converters = new Map<number, Convert | undefined>([
    [OID.bytea, plainBytes],
    [OID.byteaArray, plainBytes],
  ]);

  constructor(client: Client, ask: Ask) {
    this.#client = client;
    this.#ask = ask;
  }

  /** `rows` are the result's own, in a plain array. */
  read(
    result: ClientResult,
    rows: unknown[],
    arrays = false,
  ): Result<unknown> | Promise<Result<unknown>> {
    const columns = result.columns ?? NO_COLUMNS;
    const layout = this.#layouts.get(columns);
    if (layout === undefined) {
      return this.#learn(columns).then(() => this.read(result, rows, arrays));
    }
    const { names, distinct, fixes } = layout;
    if (!distinct && !arrays) assertDistinctColumns(names);
    for (const { index, convert } of fixes) {
      const key = arrays ? index : names[index]!;
      for (const row of rows as Record<string | number, unknown>[]) {
        if (row[key] !== null) row[key] = convert(row[key] as never);
      }
    }
    return { rowCount: result.count ?? rows.length, rows, columns: names };
  }

  async #learn(columns: readonly ClientColumn[]): Promise<void> {
    const unknown = columns.map(({ type }) => type)
      .filter((type) => type >= OID.firstCustom && !this.#converters.has(type));
    if (unknown.length > 0) {
      const arrays = await this.#ask(ARRAY_TYPES, [unknown]) as [number, number, string][];
      for (const type of unknown) this.#converters.set(type, undefined);
      for (const [type, element, delimiter] of arrays) {
        const parse = this.#client.options.parsers[element]!;
        this.#converters.set(
          type,
          (text: string) => plainBytes(parseArray(text, parse, delimiter)),
        );
      }
    }
    const names = Object.freeze(columns.map(({ name }) => name));
    this.#layouts.set(columns, {
      names,
      distinct: new Set(names).size === names.length,
      fixes: columns.flatMap(({ type }, index) => {
        const convert = this.#converters.get(type);
        return convert ? [{ index, convert }] : [];
      }),
    });
  }
}

/** The client gives Node's Buffers, of which small ones share their memory with others. */
function plainBytes(value: unknown): unknown {
  if (Array.isArray(value)) return value.map(plainBytes);
  if (!(value instanceof Uint8Array)) return value;
  return value.byteLength === value.buffer.byteLength
    ? new Uint8Array(value.buffer)
    : new Uint8Array(value);
}
