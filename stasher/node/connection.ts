// The node's end of one connection: it reads requests and sends replies, in bounded memory.
import { closeTransport } from "../../internal/close_transport.ts";
import { logDebug, logError } from "../../internal/log.ts";
import { nextTurn } from "../../internal/next_turn.ts";
import { RELEASE_TIMEOUT } from "../../internal/release.ts";
import type { Reader, Writer } from "../../io/mod.ts";
import { type Codec, MalformedError, uint } from "../format/codec.ts";
import { asStasherError, messageOf, StasherError } from "../errors.ts";
import { CHUNK_SIZE, MAX_INLINE_VALUE, SCAN_PAGE } from "../limits.ts";
import { type Frame, FrameReader, FrameWriter } from "../protocol/frames.ts";
import {
  type CallName,
  CALLS,
  FAILURE,
  failure,
  GOODBYE,
  HELLO,
  hello,
  isPut,
  isWait,
  MAX_HELLO_FRAME,
  MAX_REQUEST_FRAME,
  type NodeState,
  nodeState,
  PROTOCOL_VERSION,
  REPLY,
  type Request,
  STATE,
} from "../protocol/messages.ts";
import type { Session } from "./session.ts";

const HELLO_TIMEOUT = 10_000;
/** The node reads no more requests while those in hand, and unsent replies, may take this much. */
const BUDGET = 4 * 1024 * 1024;
/** What any request counts for, which bounds the number in hand. */
const REQUEST_COST = 4096;
/** After this many gets their replies are sent, so that the client works while the node goes on. */
const GETS_TO_A_TURN = 16;

const CALL_NAMES = new Map(
  Object.entries(CALLS).map(([name, { code }]) => [code, name as CallName]),
);

/** Decides on a new client. Gives its session, or throws the reason to turn it away. */
export type Admit = (token: string, connection: Connection) => Promise<Session>;

/** The node's end of one connection. Whatever the client does, its cost in memory is bounded. */
export class Connection {
  readonly #transport: Reader & Writer;
  readonly #reader: FrameReader;
  readonly #writer: FrameWriter;
  readonly #state: () => NodeState;
  #session: Session | undefined;
  #inHand = 0;
  #resume: (() => void) | undefined;
  #closing: Promise<void> | undefined;
  #isCut = false;
  /** Resolves when the connection has closed, for whatever reason. */
  readonly ended: Promise<void>;

  constructor(transport: Reader & Writer, admit: Admit, state: () => NodeState) {
    this.#transport = transport;
    this.#reader = new FrameReader(transport, MAX_HELLO_FRAME);
    this.#writer = new FrameWriter(transport, () => this.#resume?.());
    this.#state = state;
    this.ended = this.#run(admit);
  }

  sendState(): void {
    const isListening = this.#session !== undefined && this.#writer.backlog < BUDGET;
    if (isListening && !this.#isCut) this.#writer.send(STATE, 0, nodeState, this.#state());
  }

  /** Closes. With a reason, it first answers the requests in hand and says why, if it can in time. */
  close(reason?: StasherError): Promise<void> {
    return this.#closing ??= this.#close(reason);
  }

  async #run(admit: Admit): Promise<void> {
    let reason: StasherError | undefined;
    try {
      const session = await this.#greet(admit);
      if (session !== undefined) await this.#serve(session);
    } catch (error) {
      if (error instanceof StasherError) reason = error;
      if (!this.#isCut) logDebug("stasher", `Closing a connection: ${messageOf(error)}`);
    }
    await this.close(reason);
  }

  async #greet(admit: Admit): Promise<Session | undefined> {
    const timer = setTimeout(() => this.close(), HELLO_TIMEOUT);
    Deno.unrefTimer(timer);
    let frame;
    try {
      while ((frame = this.#reader.next()) === undefined) if (!await this.#reader.fill()) return;
    } finally {
      clearTimeout(timer);
    }
    if (frame.type !== HELLO) throw new MalformedError("the first frame is not a hello");
    const { offset } = frame.body;
    const version = uint.read(frame.body);
    if (version < 1 || version > PROTOCOL_VERSION) {
      throw new StasherError(
        "failed",
        `Cannot connect: the node speaks protocol ${PROTOCOL_VERSION}, not ${version}`,
      );
    }
    frame.body.offset = offset;
    const session = await admit(frame.body.finish(hello).token, this);
    if (this.#closing !== undefined) return undefined;
    this.#session = session;
    this.#reader.maxFrame = MAX_REQUEST_FRAME;
    this.sendState();
    return session;
  }

  async #serve(session: Session): Promise<void> {
    for (let gets = 0; this.#closing === undefined && !this.#writer.failed;) {
      if (this.#inHand + this.#writer.backlog >= BUDGET) {
        await this.#change();
        continue;
      }
      const frame = this.#reader.next();
      if (frame === undefined) {
        if (!await this.#reader.fill()) return;
        gets = 0;
        continue;
      }
      this.#dispatch(session, frame);
      const isGet = frame.type === CALLS.get.code;
      if (isGet && ++gets % GETS_TO_A_TURN === 0 && this.#reader.hasUnread) await nextTurn();
    }
  }

  #dispatch(session: Session, { type, id, body }: Frame): void {
    const name = CALL_NAMES.get(type);
    if (name === undefined) throw new MalformedError(`there is no call ${type}`);
    const codecs: { request: Codec<unknown>; reply: Codec<unknown> } = CALLS[name];
    const size = body.end - body.offset;
    const request = body.finish(codecs.request);
    const handler = (session as Partial<Record<CallName, unknown>>)[name];
    const answer: Promise<unknown> = typeof handler === "function"
      ? handler.call(session, request)
      : Promise.reject(new StasherError("denied", `Cannot ${name}: it needs the admin socket`));
    const cost = costOf(name, request, size);
    this.#inHand += cost;
    answer.then((reply) => this.#writer.send(REPLY, id, codecs.reply, reply)).then(
      () => this.#finish(cost),
      (error) => {
        const isFault = !(error instanceof StasherError) && this.#closing === undefined;
        if (isFault) logError("stasher", `Cannot serve a ${name}`, error);
        const status = isPut(name) ? "unknown" : "failed";
        this.#writer.send(FAILURE, id, failure, asStasherError(error, name, status));
        this.#finish(cost);
      },
    );
  }

  #finish(cost: number): void {
    this.#inHand -= cost;
    this.#resume?.();
  }

  /** Resolves when a request has finished, output has gone, or the connection is closing. */
  #change(): Promise<void> {
    return new Promise((resolve) => {
      this.#resume?.();
      this.#resume = resolve;
    });
  }

  async #close(reason: StasherError | undefined): Promise<void> {
    // Lets `#closing` be set before the loop that serves looks at it.
    await undefined;
    this.#resume?.();
    if (reason !== undefined) {
      const expiry = Promise.withResolvers<void>();
      const timer = setTimeout(expiry.resolve, RELEASE_TIMEOUT / 2);
      await Promise.race([this.#sayGoodbye(reason), expiry.promise]);
      clearTimeout(timer);
    }
    this.#isCut = true;
    this.#session?.handles.close();
    await closeTransport(this.#transport, "stasher")
      .catch((error) => logDebug("stasher", `Cannot close a connection: ${messageOf(error)}`));
    await this.#writer.flushed();
  }

  /** A goodbye promises that the requests left unanswered have had no effect. */
  async #sayGoodbye(reason: StasherError): Promise<void> {
    while (this.#inHand > 0) await this.#change();
    if (this.#isCut) return;
    this.#writer.send(GOODBYE, 0, failure, reason);
    await this.#writer.flushed();
  }
}

/** The most memory that a request may take until it is answered. */
function costOf(name: CallName, request: unknown, size: number): number {
  // A wait may last for ever, and the limit on handles bounds their number.
  if (isWait(name)) return 0;
  switch (name) {
    case "get": {
      const { names } = request as Request<"get">;
      // Some stores cannot read an object's uuid without its inline value.
      return REQUEST_COST + names.length * MAX_INLINE_VALUE;
    }
    case "scan":
      return 2 * SCAN_PAGE.bytes;
    case "put":
    case "write":
    case "stage":
    case "release":
      return REQUEST_COST + size * 2;
    case "subscribe":
    case "enqueue":
      return REQUEST_COST + size;
    default:
      return CHUNK_SIZE + size;
  }
}
