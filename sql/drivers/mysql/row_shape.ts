// Builds the rows of a result, given its columns.
import type { Buffer } from "node:buffer";
import type { Row } from "../../results.ts";
import { rowTemplate } from "../../values/row_template.ts";
import { type Decoder, decoderFor, type Decoding } from "./decode.ts";
import type { Column } from "./describe.ts";
import { PacketReader } from "./packet_reader.ts";

/** The bits of a binary row that tell its NULLs start after two that are unused. */
const FIRST_NULL_BIT = 2;

export class RowShape {
  readonly names: readonly string[];
  readonly #decoders: readonly Decoder[];
  readonly #isBinary: boolean;
  readonly #reader = new PacketReader();
  #template: Row | undefined;

  constructor(columns: readonly Column[], isBinary: boolean, decoding: Decoding) {
    this.names = Object.freeze(columns.map(({ name }) => name));
    this.#decoders = columns.map((column) => decoderFor(column, isBinary, decoding));
    this.#isBinary = isBinary;
  }

  /** Throws if its rows cannot be objects. */
  assertDistinctNames(): void {
    this.#template ??= rowTemplate(this.names);
  }

  /** Reads the row whose packet's content starts at `start`. */
  read(bytes: Buffer, start: number, asArray: boolean | undefined): unknown {
    const { names } = this;
    const decoders = this.#decoders;
    const isBinary = this.#isBinary;
    const nullsAt = start + 1;
    const valuesAt = isBinary ? nullsAt + ((names.length + FIRST_NULL_BIT + 7) >> 3) : start;
    const reader = this.#reader.start(bytes, valuesAt);
    const values: unknown[] | undefined = asArray ? [] : undefined;
    const row = asArray ? undefined : { ...this.#template ??= rowTemplate(names) };
    for (let at = 0, bit = FIRST_NULL_BIT; at < names.length; at++, bit++) {
      const isNull = isBinary ? bytes[nullsAt + (bit >> 3)]! & 1 << (bit & 7) : reader.skipNull();
      const value = isNull ? null : decoders[at]!(reader);
      if (row === undefined) values!.push(value);
      else row[names[at]!] = value;
    }
    return row ?? values;
  }
}
