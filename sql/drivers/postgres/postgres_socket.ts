// One of our connections, as the client takes it from its `socket` option.
import type { Buffer } from "node:buffer";
import { type Connection, NodeSocket } from "../../../internal/node_socket.ts";
import { writeAll } from "../../../internal/write_all.ts";

const READ_SIZE = 1 << 16;
const SMALL_WRITE = 1 << 12;

/** What stands between the client and its socket. */
export interface SocketTap {
  /** Gives what is to be written in place of `chunk`, if anything. */
  writing(chunk: Buffer): Buffer | undefined;
  /** Tells whether it has dealt with these bytes, so that the client must not get them. */
  takes(bytes: Buffer): boolean;
  /** Called before the client learns that the socket is closed. */
  handOver(): void;
}

/** A short query and its answer go past the stream's queues, which is measurably quicker. */
export class PostgresSocket extends NodeSocket {
  /** Tells the client that TLS is seen to. */
  readonly negotiated = true;
  /** Tells the client to set `ondata`, and to copy what it keeps. */
  readonly shared = true;
  ondata: ((bytes: Buffer) => void) | undefined;
  tap: SocketTap | undefined;
  /** The type of the message that was written last. */
  lastSent: number | undefined;
  readonly #transport: Connection["transport"];
  readonly #certificate: Uint8Array | undefined;
  /** A write that went past the queue, until it is done. */
  #directWrite: Promise<unknown> | undefined;

  constructor(connection: Connection, certificate?: Uint8Array) {
    // The server's close is the only sign that it has acted on a request to cancel.
    super(connection, { readSize: READ_SIZE, awaitsPeersEnd: true });
    this.#transport = connection.transport;
    this.#certificate = certificate;
  }

  /** For channel binding. */
  getPeerCertificate(): { raw: Uint8Array | undefined } {
    return { raw: this.#certificate };
  }

  /** The client gives bytes, and no callback. */
  override write(given: Buffer): boolean {
    const chunk = this.tap ? this.tap.writing(given) : given;
    if (chunk === undefined) return true;
    this.lastSent = chunk[0];
    if (chunk.length > SMALL_WRITE || this.#directWrite || this.writableLength > 0) {
      return super.write(chunk);
    }
    this.#directWrite = writeAll(this.#transport, chunk).then(this.#onWritten, this.#onFailure);
    return true;
  }

  override _write(chunk: Buffer, encoding: string, done: (error?: Error | null) => void): void {
    if (this.#directWrite === undefined) super._write(chunk, encoding, done);
    else this.#directWrite.then(() => super._write(chunk, encoding, done));
  }

  override _destroy(error: Error | null, done: (error?: Error | null) => void): void {
    this.tap?.handOver();
    super._destroy(error, done);
  }

  protected override deliver(bytes: Buffer): void {
    if (!this.tap?.takes(bytes)) this.ondata!(bytes);
    if (!this.destroyed) this._read();
  }

  readonly #onWritten = () => this.#directWrite = undefined;
  readonly #onFailure = (error: Error) => this.destroy(error);
}
