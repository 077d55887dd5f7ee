// For a short statement the client's bookkeeping costs as much as the exchange itself. So we write
// the request, and read the answer if it is a short one. In every other case (an error, many rows,
// a cancel, a lost connection) the request is handed to the client, as if that had written it.
import { Buffer } from "node:buffer";
import type { ClientColumn, ClientConnection, ClientStatement, Compiled } from "./client.ts";
import { MessageWriter } from "./messages.ts";
import type { PostgresSocket, SocketTap } from "./postgres_socket.ts";
import { readShortAnswer, type ShortAnswer } from "./short_answer.ts";

/** The most characters of parameters. A handover would write them a second time. */
const MAX_PARAMETERS_LENGTH = 1_024;

/** How to finish a request that was written past the client. */
export interface Exchange<T> {
  readonly columns: readonly ClientColumn[];
  readonly arrays?: boolean | undefined;
  readonly signal: AbortSignal | undefined;
  answered(answer: ShortAnswer): T | Promise<T>;
  /** Gives the very same request to the client, which must write it before this returns. */
  viaClient(): Promise<T>;
}

interface Pending {
  readonly request: Buffer;
  readonly exchange: Exchange<unknown>;
  readonly resolve: (value: unknown) => void;
  readonly reject: (error: unknown) => void;
}

export class Shortcut implements SocketTap {
  /** Gathers the request that {@linkcode Shortcut.send} writes. */
  readonly messages = new MessageWriter();
  readonly #socket: PostgresSocket;
  readonly #state: ClientConnection;
  readonly #hasTimeLimit: boolean;
  readonly #cancel: () => void;
  #pending: Pending | undefined;
  /** During a handover: the request that the server has already, until the client writes it too. */
  #sent: Buffer | undefined;
  #ahead: Buffer | undefined;

  /** `cancel` hands the request over, and has the client cancel it. */
  constructor(
    socket: PostgresSocket,
    state: ClientConnection,
    hasTimeLimit: boolean,
    cancel: () => void,
  ) {
    this.#cancel = cancel;
    this.#socket = socket;
    this.#state = state;
    this.#hasTimeLimit = hasTimeLimit;
    socket.tap = this;
  }

  /** Whether the client would write a query at once. It holds them back during a cancel. */
  get isClientIdle(): boolean {
    const { sent, pending, cancelling, closing } = this.#state;
    return sent.length + pending.length + cancelling === 0 && !closing && !this.#socket.destroyed;
  }

  /** Whether a request may go past the client, which alone keeps `query_timeout`. */
  get isOpen(): boolean {
    return !this.#hasTimeLimit && this.isClientIdle;
  }

  get isHandingOver(): boolean {
    return this.#sent !== undefined;
  }

  /** The client's record of a statement, if it would only bind it, run it and ask for text. */
  ready(statement: ClientStatement | undefined, params: readonly unknown[]): Compiled | undefined {
    const compiled = statement?.live ? this.#state.prepared.get(statement.name) : undefined;
    if (compiled?.state !== "ready" || compiled.version !== statement!.version) return undefined;
    if (compiled.binaryOf !== compiled.columns || compiled.binary !== null) return undefined;
    let length = 0;
    for (const param of params) length += (param as string | null)?.length ?? 0;
    return length <= MAX_PARAMETERS_LENGTH ? compiled : undefined;
  }

  send<T>(exchange: Exchange<T>): Promise<T> {
    const request = this.messages.take();
    this.#socket.write(request);
    exchange.signal?.addEventListener("abort", this.#cancel);
    return new Promise((resolve, reject) => {
      this.#pending = { request, exchange, resolve, reject } as Pending;
    });
  }

  /** Has messages, whose answers the client ignores, go out before the next that it writes. */
  putAhead(write: (messages: MessageWriter) => void): void {
    const messages = new MessageWriter();
    write(messages);
    this.#ahead = messages.take();
  }

  /** Lets the client finish the request that is under way, if there is one. */
  handOver(): void {
    const pending = this.#pending;
    if (pending === undefined) return;
    this.#end(pending);
    this.#sent = pending.request;
    pending.resolve(pending.exchange.viaClient());
    if (this.#sent !== undefined) this.#giveUp();
  }

  writing(chunk: Buffer): Buffer | undefined {
    if (this.#ahead !== undefined) chunk = Buffer.concat([this.#ahead, chunk]);
    this.#ahead = undefined;
    if (this.#sent === undefined) return chunk;
    if (this.#sent.equals(chunk)) this.#sent = undefined;
    return undefined;
  }

  takes(bytes: Buffer): boolean {
    const pending = this.#pending;
    if (pending === undefined) return false;
    const { exchange } = pending;
    let answer;
    try {
      answer = readShortAnswer(bytes, exchange.columns, exchange.arrays);
    } catch {
      // A value that cannot be read. The client meets it too, and reports it.
    }
    if (answer === undefined) {
      this.handOver();
      return this.#socket.destroyed;
    }
    this.#end(pending);
    this.#state.status = answer.status;
    try {
      pending.resolve(exchange.answered(answer));
    } catch (error) {
      pending.reject(error);
    }
    return true;
  }

  #end({ exchange }: Pending): void {
    this.#pending = undefined;
    exchange.signal?.removeEventListener("abort", this.#cancel);
  }

  /** The client would take the answer for that of another request. */
  #giveUp(): void {
    this.#sent = undefined;
    this.#socket.destroy(new Error("the client did not take over a request"));
  }
}
