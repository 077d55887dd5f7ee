// Finishes the client's results: plain bytes, and arrays of custom types.
import type { Result } from "../../results.ts";
import { assertDistinctColumns } from "../../values/row_template.ts";
import type { Client, ClientColumn } from "./client.ts";
import { parseArray } from "./parse_array.ts";
import type { ShortAnswer } from "./short_answer.ts";
import type { BaseType, TypeCatalog } from "./type_catalog.ts";
import { OID } from "./values.ts";

type Convert = (value: never) => unknown;

interface Layout {
  readonly names: readonly string[];
  readonly distinct: boolean;
  /** The columns that the client's parsers leave unfinished. */
  readonly fixes: readonly { index: number; convert: Convert }[];
}

const NO_COLUMNS: readonly ClientColumn[] = [];

export class ResultReader {
  readonly #client: Client;
  readonly #types: TypeCatalog;
  readonly #layouts = new WeakMap<object, Layout>();

  constructor(client: Client, types: TypeCatalog) {
    this.#client = client;
    this.#types = types;
  }

  /** `rows` are the result's own, in a plain array. */
  read(
    result: Pick<ShortAnswer, "columns" | "count">,
    rows: unknown[],
    arrays = false,
  ): Result<unknown> | Promise<Result<unknown>> {
    const columns = result.columns ?? NO_COLUMNS;
    let layout = this.#layouts.get(columns);
    if (layout === undefined) {
      const unknown = columns.map(({ type }) => type)
        .filter((type) => type >= OID.firstCustom && this.#types.get(type) === undefined);
      if (unknown.length > 0) {
        return this.#types.learn(unknown).then(() => this.read(result, rows, arrays));
      }
      this.#layouts.set(columns, layout = this.#layOut(columns));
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

  #layOut(columns: readonly ClientColumn[]): Layout {
    const names = Object.freeze(columns.map(({ name }) => name));
    return {
      names,
      distinct: new Set(names).size === names.length,
      fixes: columns.flatMap(({ type }, index) => {
        const convert = this.#converterOf(type);
        return convert ? [{ index, convert }] : [];
      }),
    };
  }

  #converterOf(oid: number): Convert | undefined {
    if (oid === OID.bytea || oid === OID.byteaArray) return plainBytes;
    const type = oid >= OID.firstCustom ? this.#types.get(oid) : undefined;
    if (type?.element === undefined) return undefined;
    const parse = this.#parserOf(type);
    return (text: string) => plainBytes(parse(text));
  }

  #parserOf({ oid, element }: BaseType): (text: string) => unknown {
    if (element === undefined) return this.#client.options.parsers[oid]!;
    const parseElement = this.#parserOf(element);
    return (text) => parseArray(text, parseElement, element.delimiter);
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
