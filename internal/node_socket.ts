import { Buffer } from "node:buffer";
import { Duplex } from "node:stream";
import { writeAll } from "./write_all.ts";

/** A socket, and the outermost of the TLS sessions over it. */
export interface Connection {
  tcp: Deno.TcpConn;
  transport: {
    read(p: Uint8Array): Promise<number | null>;
    write(p: Uint8Array): Promise<number>;
  };
  close(): Promise<void>;
}

type Done = (error?: Error | null) => void;

const SMALL_WRITE = 1 << 14;
/** The collector runs by the count of chunks, not their size: larger ones pile up in a download. */
const READ_SIZE = 1 << 14;

/** One of our connections, with as much of a `net.Socket` as `node:http` asks for. */
export class NodeSocket extends Duplex {
  readonly #connection: Connection;
  readonly #buffer = new Uint8Array(READ_SIZE);
  #timer: ReturnType<typeof setTimeout> | undefined;

  constructor(connection: Connection) {
    super({ allowHalfOpen: false });
    this.#connection = connection;
    this.once("finish", () => this.destroy());
  }

  override _read(): void {
    this.#connection.transport.read(this.#buffer).then(
      (size) => this.push(size === null ? null : Buffer.from(this.#buffer.slice(0, size).buffer)),
      (error) => this.destroy(error),
    );
  }

  override _writev(chunks: { chunk: Buffer }[], done: Done): void {
    const pieces = chunks.map(({ chunk }) => chunk);
    const size = pieces.reduce((sum, piece) => sum + piece.length, 0);
    // A small request goes in one packet. A large one is not worth copying.
    this.#send(size <= SMALL_WRITE ? [Buffer.concat(pieces)] : pieces).then(() => done(), done);
  }

  override _destroy(error: Error | null, done: Done): void {
    clearTimeout(this.#timer);
    this.ref();
    this.#connection.close().then(() => done(error));
  }

  /** The agent sets this each time that the socket falls idle, and heeds it only while it is. */
  setTimeout(duration: number): this {
    clearTimeout(this.#timer);
    if (duration > 0 && !this.destroyed) {
      Deno.unrefTimer(this.#timer = setTimeout(() => this.emit("timeout"), duration));
    }
    return this;
  }

  setKeepAlive(keepAlive: boolean): void {
    if (!this.destroyed) this.#connection.tcp.setKeepAlive(keepAlive);
  }

  ref(): void {
    this.#connection.tcp.ref();
  }

  unref(): void {
    this.#connection.tcp.unref();
  }

  /**
   * The parser copies what it keeps of a chunk, so that is freed at once. Left to the collector, a
   * fast download's chunks pile up.
   */
  override emit(event: string | symbol, ...args: unknown[]): boolean {
    const heard = super.emit(event, ...args);
    if (event === "data") ownBuffer(args[0] as Buffer)?.transfer(0);
    return heard;
  }

  async #send(pieces: Uint8Array[]): Promise<void> {
    for (const piece of pieces) await writeAll(this.#connection.transport, piece);
  }
}

/** A chunk's memory, unless it is a view of memory that others share. */
export function ownBuffer({ buffer, length }: Uint8Array): ArrayBuffer | undefined {
  return length === buffer.byteLength ? buffer as ArrayBuffer : undefined;
}
