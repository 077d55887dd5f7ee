// Reads the server's answer to each kind of command, packet by packet.
import type { Buffer } from "node:buffer";
import type { Packet } from "./client.ts";
import type { Decoding } from "./decode.ts";
import { type Column, readColumn } from "./describe.ts";
import { PacketReader } from "./packet_reader.ts";
import { MARK, STATUS } from "./protocol.ts";
import { RowShape } from "./row_shape.ts";

/** The answer to one command, but for an error, which ends any. */
export interface Reply {
  /** Tells whether this was the last packet. Throwing ends the connection. */
  take(packet: Packet): boolean;
  /** The flags at its end, if it has any. */
  readonly status?: number | undefined;
}

/** What of a session decides how replies are read. */
export interface Reading extends Decoding {
  readonly isMariaDb: boolean;
}

/** A row of text may start with the same byte as the packet that ends a list, but is longer. */
const END_PACKET_LIMIT = 9;

const reader = new PacketReader();

function isEnd({ buffer, offset, end }: Packet): boolean {
  return buffer[offset] === MARK.end && end - offset < END_PACKET_LIMIT;
}

function statusAtEnd({ buffer, offset }: Packet): number {
  return reader.start(buffer, offset + 3).uint16();
}

/** A statement that the server has compiled. */
export class PrepareReply implements Reply {
  id = 0;
  parameterCount = 0;
  /** MySQL takes them from where each parameter stands. MariaDB has none. */
  readonly parameterTypes: number[] = [];
  readonly columns: Column[] = [];
  readonly #reading: Reading;
  /** How many lists are still to come: that of the parameters, then that of the columns. */
  #lists: number | undefined;
  #hasColumns = false;

  constructor(reading: Reading) {
    this.#reading = reading;
  }

  take(packet: Packet): boolean {
    if (this.#lists === undefined) {
      this.id = reader.start(packet.buffer, packet.offset + 1).uint32();
      this.#hasColumns = reader.uint16() > 0;
      this.parameterCount = reader.uint16();
      this.#lists = Number(this.#hasColumns) + Number(this.parameterCount > 0);
    } else if (isEnd(packet)) this.#lists--;
    else if (this.#lists === 1 && this.#hasColumns) {
      reader.start(packet.buffer, packet.offset);
      this.columns.push(readColumn(reader, this.#reading.isMariaDb));
    } else if (!this.#reading.isMariaDb) {
      this.parameterTypes.push(readColumn(reader.start(packet.buffer, packet.offset), false).type);
    }
    return this.#lists === 0;
  }
}

/** The server describes the columns at every run. While it says the same, so is the shape. */
export class ShapeCache {
  readonly #described: Uint8Array[] = [];
  readonly #columns: Column[] = [];
  #shape: RowShape | undefined;

  note(position: number, { buffer, offset, end }: Packet, { isMariaDb }: Reading): void {
    const known = this.#described[position];
    if (known?.length === end - offset) {
      let at = 0;
      while (at < known.length && known[at] === buffer[offset + at]) at++;
      if (at === known.length) return;
    }
    this.#described[position] = new Uint8Array(buffer.subarray(offset, end));
    this.#columns[position] = readColumn(reader.start(buffer, offset), isMariaDb);
    this.#shape = undefined;
  }

  shapeOf(count: number, isBinary: boolean, reading: Reading): RowShape {
    if (this.#shape?.names.length === count) return this.#shape;
    return this.#shape = new RowShape(this.#columns.slice(0, count), isBinary, reading);
  }
}

/** Takes the content of a row's packet. */
export type RowHandler = (bytes: Buffer, start: number, end: number) => void;

export interface ResultOptions {
  /** A prepared statement's, whose rows are binary. Without it they are text. */
  shapes?: ShapeCache | undefined;
  arrays?: boolean | undefined;
  /** Makes it the answer to opening a cursor. This gets the rows, if the server opens none. */
  onUnfetchedRow?: RowHandler | undefined;
}

/** What a statement did. The rows of a procedure's several results follow each other. */
export class ResultReply implements Reply {
  status: number | undefined;
  affectedRows = 0;
  insertId: number | bigint = 0;
  warnings = 0;
  /** That of the first result with columns. */
  shape: RowShape | undefined;
  readonly rows: unknown[] = [];
  /** Why the rows could not be read. The rest of the reply is passed over. */
  failure: { error: unknown } | undefined;
  readonly #reading: Reading;
  readonly #options: ResultOptions;
  #shapes: ShapeCache | undefined;
  #current: RowShape | undefined;
  #stage: "start" | "columns" | "rows" = "start";
  #columnCount = 0;

  constructor(reading: Reading, options: ResultOptions = {}) {
    this.#reading = reading;
    this.#options = options;
  }

  take(packet: Packet): boolean {
    if (this.#stage === "start") return this.#takeStart(packet);
    if (!isEnd(packet)) {
      if (this.#stage === "rows") this.#takeRow(packet);
      else this.#shapes!.note(this.#columnCount++, packet, this.#reading);
      return false;
    }
    this.warnings = reader.start(packet.buffer, packet.offset + 1).uint16();
    const status = reader.uint16();
    return this.#stage === "columns" ? this.#endColumns(status) : this.#endResult(status);
  }

  #takeStart({ buffer, offset }: Packet): boolean {
    if (buffer[offset] === MARK.localFile) {
      throw new Deno.errors.PermissionDenied(
        "the server asked for a local file, which it never gets",
      );
    }
    if (buffer[offset] !== MARK.ok) {
      this.#stage = "columns";
      this.#columnCount = 0;
      this.#shapes = this.#options.shapes ?? new ShapeCache();
      return false;
    }
    this.affectedRows = Number(reader.start(buffer, offset + 1).packed());
    this.insertId = reader.packed();
    const status = reader.uint16();
    this.warnings = reader.uint16();
    return this.#endResult(status);
  }

  #endColumns(status: number): boolean {
    const { shapes, onUnfetchedRow } = this.#options;
    this.#stage = "rows";
    try {
      this.#current = this.#shapes!.shapeOf(this.#columnCount, shapes !== undefined, this.#reading);
      this.shape ??= this.#current;
    } catch (error) {
      this.failure ??= { error };
    }
    // The servers also set the flag for a procedure that has a cursor of its own.
    return onUnfetchedRow !== undefined && (status & STATUS.cursorExists) !== 0 &&
      this.#endResult(status);
  }

  #takeRow({ buffer, offset, end }: Packet): void {
    if (this.failure !== undefined) return;
    const { arrays, onUnfetchedRow } = this.#options;
    try {
      if (onUnfetchedRow !== undefined) onUnfetchedRow(buffer, offset, end);
      else this.rows.push(this.#current!.read(buffer, offset, arrays));
    } catch (error) {
      this.failure = { error };
    }
  }

  #endResult(status: number): boolean {
    this.status = status;
    this.#stage = "start";
    return (status & STATUS.moreResults) === 0;
  }
}

/** Some of a cursor's rows. */
export class FetchReply implements Reply {
  status: number | undefined;
  readonly #onRow: RowHandler;

  constructor(onRow: RowHandler) {
    this.#onRow = onRow;
  }

  take(packet: Packet): boolean {
    if (isEnd(packet)) this.status = statusAtEnd(packet);
    else this.#onRow(packet.buffer, packet.offset, packet.end);
    return this.status !== undefined;
  }
}
