// The one adapter from our connections to the sockets that Node's libraries take.
import { Buffer } from "node:buffer";
import { Duplex } from "node:stream";
import { writeAll } from "./write_all.ts";

/** A socket, and the outermost of the TLS sessions over it. */
export interface Connection {
  /** What keeps the process alive. An accepted TLS session has none. */
  tcp?: { ref(): void; unref(): void; setKeepAlive?(keepAlive: boolean): void } | undefined;
  transport: {
    read(p: Uint8Array): Promise<number | null>;
    write(p: Uint8Array): Promise<number>;
  };
  /** Never throws. */
  close(): Promise<void>;
}

/** How the library on top uses its socket. The defaults suit `node:http`. */
export interface NodeSocketOptions {
  /** The most bytes in one chunk. */
  readSize?: number | undefined;
  /** Whether the library holds on to a chunk after its "data" event. If not, it is freed then. */
  keepsChunks?: boolean | undefined;
  /** Whether `end()` leaves the socket open until the peer closes it. */
  awaitsPeersEnd?: boolean | undefined;
  /** Whether a subclass's `_writev` takes text as it was written, and makes the bytes itself. */
  encodesText?: boolean | undefined;
}

type Done = (error?: Error | null) => void;

const SMALL_WRITE = 1 << 14;
/** The collector runs by the count of chunks, not their size: larger ones pile up in a download. */
const READ_SIZE = 1 << 14;

/** One of our connections, with as much of a `net.Socket` as HTTP and database clients ask for. */
export class NodeSocket extends Duplex {
  readonly #connection: Connection;
  readonly #buffer: Buffer;
  readonly #keepsChunks: boolean;
  #timer: ReturnType<typeof setTimeout> | undefined;

  constructor(connection: Connection, options: NodeSocketOptions = {}) {
    const { readSize = READ_SIZE, keepsChunks = false, awaitsPeersEnd = false } = options;
    super({ allowHalfOpen: false, decodeStrings: !options.encodesText });
    this.#connection = connection;
    this.#buffer = Buffer.allocUnsafeSlow(readSize);
    this.#keepsChunks = keepsChunks;
    if (!awaitsPeersEnd) this.once("finish", () => this.destroy());
  }

  override _read(): void {
    this.#connection.transport.read(this.#buffer).then(this.#onRead, this.#onFailure);
  }

  /** Passes on what was read. The next read overwrites `bytes`. */
  protected deliver(bytes: Buffer): void {
    this.push(Buffer.from(new Uint8Array(bytes).buffer));
  }

  override _write(chunk: Buffer, _encoding: string, done: Done): void {
    writeAll(this.#connection.transport, chunk).then(() => done(), done);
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
    if (!this.destroyed) this.#connection.tcp?.setKeepAlive?.(keepAlive);
  }

  ref(): void {
    this.#connection.tcp?.ref();
  }

  unref(): void {
    this.#connection.tcp?.unref();
  }

  /** Frees a chunk that nobody keeps. Left to the collector, a fast download's chunks pile up. */
  override emit(event: string | symbol, ...args: unknown[]): boolean {
    const heard = super.emit(event, ...args);
    if (event === "data" && !this.#keepsChunks) ownBuffer(args[0] as Buffer)?.transfer(0);
    return heard;
  }

  readonly #onRead = (size: number | null) =>
    size === null ? this.push(null) : this.deliver(this.#buffer.subarray(0, size));

  readonly #onFailure = (error: Error) => this.destroy(error);

  async #send(pieces: Uint8Array[]): Promise<void> {
    for (const piece of pieces) await writeAll(this.#connection.transport, piece);
  }
}

/** A chunk's memory, unless it is a view of memory that others share. */
export function ownBuffer({ buffer, length }: Uint8Array): ArrayBuffer | undefined {
  return length === buffer.byteLength ? buffer as ArrayBuffer : undefined;
}
