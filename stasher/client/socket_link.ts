// The client's end of one connection to a node.
import { closeTransport } from "../../internal/close_transport.ts";
import { logDebug } from "../../internal/log.ts";
import type { Reader, Writer } from "../../io/mod.ts";
import { type Codec, MalformedError } from "../format/codec.ts";
import { messageOf, StasherError } from "../errors.ts";
import { type Frame, FrameReader, FrameWriter } from "../protocol/frames.ts";
import { AnswerLostError, type Link, OldNodeError } from "../protocol/link.ts";
import {
  type CallName,
  CALLS,
  FAILURE,
  failure,
  GOODBYE,
  HEARTBEAT_INTERVAL,
  HELLO,
  hello,
  isPut,
  MAX_REPLY_FRAME,
  type NodeState,
  nodeState,
  REPLY,
  type Reply,
  type Request,
  STATE,
} from "../protocol/messages.ts";

/** A node that misses this many heartbeats in a row is taken for dead. */
const MISSED_HEARTBEATS = 5;

interface Pending {
  name: CallName;
  resolve(reply: never): void;
  reject(error: Error): void;
}

/** The client's end of one connection to a node. */
export class SocketLink implements Link {
  readonly #transport: Reader & Writer;
  readonly #writer: FrameWriter;
  readonly #pending = new Map<number, Pending>();
  readonly #greeted = Promise.withResolvers<void>();
  readonly #leavesUnavailable: boolean;
  // Beats are counted, not timed: a client that was itself held up must not blame the node.
  readonly #watchdog = setInterval(() => this.#missBeat(), HEARTBEAT_INTERVAL);
  /** Set by `unrefWhileIdle()`. */
  #socket: Deno.Conn | undefined;
  #missed = 0;
  #lastId = 0;
  #state: NodeState | undefined;
  #brokenBy: StasherError | undefined;
  #transportClosed: Promise<void> | undefined;
  readonly version: number;
  /** Resolves once the link has broken and its transport is closed. */
  readonly ended: Promise<void>;

  /** With `leavesUnavailable`, it breaks as soon as the node says that it has lost its store. */
  constructor(
    transport: Reader & Writer,
    greeting: { version: number; token: string },
    leavesUnavailable: boolean,
  ) {
    this.version = greeting.version;
    this.#transport = transport;
    this.#leavesUnavailable = leavesUnavailable;
    this.#writer = new FrameWriter(transport);
    this.#writer.send(HELLO, 0, hello, greeting);
    this.ended = this.#listen();
  }

  /** Resolves once the node has let the client in. */
  get greeted(): Promise<void> {
    return this.#greeted.promise;
  }

  get state(): NodeState {
    return this.#state!;
  }

  get broken(): boolean {
    return this.#brokenBy !== undefined;
  }

  call<K extends CallName>(name: K, request: Request<K>): Promise<Reply<K>> {
    return new Promise((resolve, reject) => {
      if (this.#brokenBy) throw new StasherError(this.#brokenBy.status, this.#brokenBy.message);
      const { code, request: codec, since } = CALLS[name];
      if (since > this.version) throw new OldNodeError(name);
      this.#writer.send(code, ++this.#lastId, codec as Codec<unknown>, request);
      this.#pending.set(this.#lastId, { name, resolve, reject });
      if (this.#pending.size === 1) this.#keepAlive(true);
    });
  }

  /** From now on the link keeps the process alive only while a call is pending. Not for TLS. */
  unrefWhileIdle(): void {
    this.#socket = this.#transport as Deno.Conn;
    if (!this.broken) this.#keepAlive(this.#pending.size > 0);
  }

  close(): Promise<void> {
    this.#lose("it was closed");
    return this.ended;
  }

  async #listen(): Promise<void> {
    const reader = new FrameReader(this.#transport, MAX_REPLY_FRAME);
    try {
      while (!this.broken && await reader.fill()) {
        this.#missed = 0;
        for (let frame; !this.broken && (frame = reader.next());) this.#receive(frame);
      }
      this.#lose("the node closed it");
    } catch (error) {
      this.#lose(messageOf(error));
    }
    await this.#transportClosed;
    await this.#writer.flushed();
  }

  #receive({ type, id, body }: Frame): void {
    if (type === STATE) {
      this.#state = body.finish(nodeState);
      if (this.#state.available || !this.#leavesUnavailable) this.#greeted.resolve();
      else this.#lose("the node cannot reach its store");
      return;
    }
    if (type === GOODBYE) {
      const { status, message } = body.finish(failure);
      return this.#break(new StasherError(status, message));
    }
    const pending = this.#pending.get(id);
    if (pending === undefined) throw new MalformedError("a reply is to no request");
    if (type === FAILURE) {
      const { status, message } = body.finish(failure);
      pending.reject(new StasherError(status, message));
    } else if (type === REPLY) {
      const reply = body.finish(CALLS[pending.name].reply as Codec<never>);
      if (isPut(pending.name)) this.#advance(reply);
      pending.resolve(reply);
    } else throw new MalformedError(`there is no frame of type ${type}`);
    this.#pending.delete(id);
    if (this.#pending.size === 0) this.#keepAlive(false);
  }

  #keepAlive(isWanted: boolean): void {
    if (this.#socket === undefined) return;
    this.#socket.unref();
    if (isWanted) Deno.refTimer(this.#watchdog);
    else Deno.unrefTimer(this.#watchdog);
  }

  #advance({ epoch, revision }: Reply<"put">): void {
    this.state.epoch = Math.max(this.state.epoch, epoch);
    this.state.revision = Math.max(this.state.revision, revision);
  }

  #missBeat(): void {
    if (++this.#missed >= MISSED_HEARTBEATS) this.#lose("the node has gone silent");
  }

  #lose(cause: string): void {
    this.#break(new AnswerLostError(`Cannot use the connection: ${cause}`));
  }

  #break(error: StasherError): void {
    if (this.broken) return;
    this.#brokenBy = error;
    clearInterval(this.#watchdog);
    // Whoever closes the link waits for the pending read to end.
    this.#socket?.ref();
    this.#greeted.reject(error);
    for (const { reject } of this.#pending.values()) reject(error);
    this.#pending.clear();
    this.#transportClosed = closeTransport(this.#transport, "stasher")
      .catch((error) => logDebug("stasher", `Cannot close a connection: ${messageOf(error)}`));
  }
}
