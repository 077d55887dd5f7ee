// A signed-in connection: it sends one request at a time, and gives the packets to its reply.
import { closeTransport } from "../../../internal/close_transport.ts";
import { RELEASE_TIMEOUT } from "../../../internal/release.ts";
import { writeAll } from "../../../internal/write_all.ts";
import type { Packet } from "./client.ts";
import type { SignedIn, Transport } from "./dial.ts";
import { COMMAND, MARK } from "./protocol.ts";
import type { Reply } from "./replies.ts";
import { Request } from "./request.ts";

/** Stops the statement that a connection runs, for as long as `isRunning` says that it does. */
export type Interrupter = (isRunning: () => boolean, signal: AbortSignal) => Promise<void>;

interface Exchange {
  readonly reply: Reply;
  readonly signal: AbortSignal | undefined;
  resolve(wasCancelled: boolean): void;
  reject(error: unknown): void;
}

/** Reads go into the free end of a buffer of this size, until less than `SMALLEST_READ` is left. */
const BUFFER_SIZE = 1 << 16;
const SMALLEST_READ = 1 << 12;

export class Wire {
  readonly request = new Request();
  readonly isMariaDb: boolean;
  /** The flags of the last reply that had any. An error has none. */
  status = 0;
  interrupter: Interrupter | undefined;
  readonly #transport: Transport;
  readonly #reading: Promise<void>;
  readonly #ended = new AbortController();
  #closed = false;
  #exchange: Exchange | undefined;
  #cancelling: Promise<void> | undefined;
  #closing: Promise<unknown> | undefined;

  constructor(signedIn: SignedIn) {
    this.#transport = signedIn.transport;
    this.isMariaDb = signedIn.client.handOver(this.#take).isMariaDb;
    this.#reading = this.#read(signedIn).catch(this.#lose);
  }

  get closed(): boolean {
    return this.#closed;
  }

  /** Sends `request`, and tells once `reply` is whole whether the server was asked to stop it. */
  exchange(request: Request, reply: Reply, signal?: AbortSignal): Promise<boolean> {
    // A KILL that is still on its way would stop this command.
    if (this.#cancelling) return this.#cancelling.then(() => this.exchange(request, reply, signal));
    return new Promise((resolve, reject) => {
      signal?.throwIfAborted();
      if (this.#closed) throw this.#ended.signal.reason;
      this.#exchange = { reply, signal, resolve, reject };
      signal?.addEventListener("abort", this.cancel);
      this.#write(request.bytes);
    });
  }

  /** Asks the server to stop the running command, and hangs up if that takes too long. */
  readonly cancel = (): void => {
    const exchange = this.#exchange;
    if (exchange === undefined || this.#cancelling !== undefined) return;
    if (this.interrupter === undefined) return this.#lose(exchange.signal?.reason);
    const giveUp = () => this.#lose(new Deno.errors.TimedOut("a statement could not be stopped"));
    const limit = setTimeout(giveUp, RELEASE_TIMEOUT);
    this.#cancelling = this.interrupter(() => this.#exchange === exchange, this.#ended.signal)
      .catch(giveUp)
      .finally(() => {
        clearTimeout(limit);
        this.#cancelling = undefined;
      });
  };

  async close(): Promise<void> {
    if (!this.#closed && this.#exchange === undefined) {
      // Without a goodbye the server logs the connection as aborted.
      this.#closed = true;
      await writeAll(this.#transport, new Request().bare(COMMAND.quit).bytes).catch(() => {});
    }
    this.#lose(new Deno.errors.BadResource("the connection is closed"));
    await Promise.all([this.#closing, this.#reading, this.#cancelling]);
  }

  #write(bytes: Uint8Array): void {
    this.#transport.write(bytes).then((size) => {
      if (size < bytes.length) this.#write(bytes.subarray(size));
    }, this.#lose);
  }

  async #read({ client, reading }: SignedIn): Promise<void> {
    let bytes = await reading;
    for (let buffer = new ArrayBuffer(0), filled = 0; bytes !== null;) {
      client.receive(bytes);
      if (buffer.byteLength - filled < SMALLEST_READ) {
        buffer = new ArrayBuffer(BUFFER_SIZE);
        filled = 0;
      }
      const size = await this.#transport.read(new Uint8Array(buffer, filled));
      bytes = size === null ? null : new Uint8Array(buffer, filled, size);
      filled += size ?? 0;
    }
    throw new Deno.errors.UnexpectedEof("the connection to the database is lost");
  }

  readonly #take = (packet: Packet): void => {
    const exchange = this.#exchange;
    const error = packet.buffer[packet.offset] === MARK.error ? packet.asError("utf8") : undefined;
    // A server that ends an idle connection may first say why.
    if (exchange === undefined) throw error ?? new Deno.errors.InvalidData("a packet came unasked");
    if (error !== undefined) return this.#finish()!.reject(error);
    if (!exchange.reply.take(packet)) return;
    this.status = exchange.reply.status ?? this.status;
    this.#finish()!.resolve(this.#cancelling !== undefined);
  };

  #finish(): Exchange | undefined {
    const exchange = this.#exchange;
    this.#exchange = undefined;
    exchange?.signal?.removeEventListener("abort", this.cancel);
    return exchange;
  }

  readonly #lose = (cause: unknown): void => {
    this.#closed = true;
    this.#ended.abort(cause);
    this.#closing ??= closeTransport(this.#transport, "sql").catch(() => {});
    this.#finish()?.reject(cause);
  };
}
