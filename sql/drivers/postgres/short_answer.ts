// Reads the commonest answer: a few rows and nothing else, all in one piece.
import type { Buffer } from "node:buffer";
import type { ClientColumn, ClientConnection } from "./client.ts";
import { decodeText } from "./decode.ts";

const [BOUND, COMPLETE, ROW, READY] = [0x32, 0x43, 0x44, 0x5a];
const [SPACE, ZERO] = [0x20, 0x30];
const HEADER = 5;
/** For more rows the client is quicker, since it compiles a reader. */
const MAX_ROWS = 64;

/** What the server answered to the last statement of a request. */
export interface ShortAnswer {
  readonly columns: readonly ClientColumn[];
  readonly rows: unknown[];
  /** The number at the end of its tag, if there is one. */
  readonly count: number | null;
  /** The first letter of its tag, which tells COMMIT from ROLLBACK. */
  readonly initial: string;
  readonly status: ClientConnection["status"];
}

/** A row to copy, in which a column named `__proto__` is a property like the others. */
const templates = new WeakMap<readonly ClientColumn[], object>();

/** Gives nothing for any other answer: a part, an error, a notice, a changed setting. */
export function readShortAnswer(
  bytes: Buffer,
  columns: readonly ClientColumn[],
  arrays: boolean | undefined,
): ShortAnswer | undefined {
  const ready = bytes.length - HEADER - 1;
  let [at, rowCount, firstRow, tag, tagEnd] = [0, 0, 0, 0, 0];
  while (at < ready) {
    const type = bytes[at];
    const end = at + 1 + int32(bytes, at + 1);
    if (end < at + HEADER) return undefined;
    if (type === ROW) {
      if (rowCount++ === 0) firstRow = at;
    } else if (type === COMPLETE) {
      tag = at + HEADER;
      tagEnd = end - 1;
    } else if (type !== BOUND) return undefined;
    at = end;
  }
  if (at !== ready || bytes[at] !== READY || rowCount > MAX_ROWS) return undefined;

  const rows = [];
  for (at = firstRow; rows.length < rowCount; at += 1 + int32(bytes, at + 1)) {
    rows.push(readRow(bytes, at + HEADER + 2, columns, arrays));
  }
  return {
    columns,
    rows,
    count: lastNumber(bytes, tag, tagEnd),
    initial: String.fromCharCode(bytes[tag]!),
    status: String.fromCharCode(bytes[ready + HEADER]!) as ShortAnswer["status"],
  };
}

function readRow(
  bytes: Buffer,
  at: number,
  columns: readonly ClientColumn[],
  arrays: boolean | undefined,
): unknown {
  const row = (arrays ? [] : { ...templateOf(columns) }) as Record<string | number, unknown>;
  for (let index = 0; index < columns.length; index++) {
    const { name, decode, parser } = columns[index]!;
    const size = int32(bytes, at);
    const start = at + 4;
    at = start + Math.max(size, 0);
    let value = null;
    if (size >= 0) {
      value = (decode ?? decodeText)(bytes, start, at);
      if (!decode && parser) value = parser(value as string);
    }
    row[arrays ? index : name] = value;
  }
  return row;
}

function templateOf(columns: readonly ClientColumn[]): object {
  let template = templates.get(columns);
  if (template === undefined) {
    templates.set(columns, template = Object.fromEntries(columns.map(({ name }) => [name, null])));
  }
  return template;
}

function lastNumber(bytes: Buffer, start: number, end: number): number | null {
  let value = 0;
  for (let at = end - 1, scale = 1; at > start; at--, scale *= 10) {
    if (bytes[at] === SPACE) return value;
    const digit = bytes[at]! - ZERO;
    if (digit < 0 || digit > 9) break;
    value += digit * scale;
  }
  return null;
}

function int32(bytes: Buffer, at: number): number {
  return bytes[at]! << 24 | bytes[at + 1]! << 16 | bytes[at + 2]! << 8 | bytes[at + 3]!;
}
