// A request's body on the node engine, read from the socket no faster than the handler takes it.
import type { IncomingMessage } from "node:http";
import type { ClientSocket } from "./node_client_socket.ts";

type Bytes = Uint8Array<ArrayBuffer>;

/** Where the body goes: into a stream, or into memory. */
interface Sink {
  take(chunk: Bytes): void;
  end(): void;
  fail(error: Error): void;
}

export class IncomingBody {
  /** Whether a reader waits for the client. */
  isAwaited = false;
  wasReadWhole = false;
  readonly #incoming: IncomingMessage;
  readonly #socket: ClientSocket;
  #stream: ReadableStream<Bytes> | undefined;
  #sink: Sink | undefined;
  #isListening = false;
  #isOver = false;
  #makeError: (() => Error) | undefined;

  constructor(incoming: IncomingMessage, socket: ClientSocket) {
    this.#incoming = incoming;
    this.#socket = socket;
  }

  get isUntouched(): boolean {
    return this.#sink === undefined;
  }

  get stream(): ReadableStream<Bytes> {
    return this.#stream ??= new ReadableStream({
      type: "bytes",
      start: (controller) =>
        this.#attach({
          take: (chunk) => {
            this.isAwaited = false;
            this.#incoming.pause();
            // A copy: the stream takes a chunk's memory away, and others may share that.
            controller.enqueue(new Uint8Array(chunk));
          },
          end() {
            controller.close();
            controller.byobRequest?.respond(0);
          },
          fail: (error) => controller.error(error),
        }),
      pull: () => this.#pull(),
      cancel: () => this.#drop(),
    });
  }

  /** Holds the stream, or after {@linkcode readWhole} one that is locked, as after any other read. */
  toResponse(): Response {
    if (!this.wasReadWhole) return new Response(this.stream);
    const spent = new Response(new ReadableStream());
    spent.body!.getReader();
    return spent;
  }

  readWhole(): Promise<Bytes> {
    this.wasReadWhole = true;
    return new Promise((resolve, fail) => {
      // One growing buffer: a list of chunks would cost far more than the bytes that a client drips.
      let bytes: Bytes | undefined;
      let length = 0;
      const take = (chunk: Bytes) => {
        const needed = length + chunk.length;
        if (bytes === undefined) {
          bytes = new Uint8Array(chunk);
        } else {
          if (needed > bytes.length) bytes = new Uint8Array(bytes.buffer.transfer(2 * needed));
          bytes.set(chunk, length);
        }
        length = needed;
      };
      const end = () =>
        resolve(
          bytes?.length === length ? bytes : new Uint8Array(bytes?.buffer.transfer(length) ?? []),
        );
      this.#attach({ take, end, fail });
      this.#pull();
    });
  }

  /** Drops the body unless the handler is reading it, and tells whether it is. */
  keepIfWanted(): boolean {
    if (!this.wasReadWhole && !this.#stream?.locked) this.fail(overError);
    return !this.#isOver;
  }

  /** The error is made only for a reader, as most bodies that end here have none. */
  fail(makeError: () => Error): void {
    if (this.#isOver) return;
    this.#makeError = makeError;
    this.#sink?.fail(makeError());
    this.#drop();
  }

  #attach(sink: Sink): void {
    this.#sink = sink;
    if (this.#makeError !== undefined) sink.fail(this.#makeError());
  }

  #drop(): void {
    this.#isOver = true;
    this.isAwaited = false;
    this.#incoming.resume();
  }

  #pull(): void {
    if (this.#isOver) return;
    const incoming = this.#incoming;
    if (!this.#isListening) {
      const { headers } = incoming;
      if (!headers["content-length"] && !headers["transfer-encoding"]) return this.#end();
      // Once the response is sent, node:http drops a body of which nothing has come.
      if (incoming.readableFlowing || incoming.destroyed) return this.fail(overError);
      this.#isListening = true;
      incoming.on("data", (chunk) => this.#isOver || this.#sink!.take(chunk))
        .on("end", () => this.#end())
        .on("error", (error) => this.fail(() => error));
    }
    this.isAwaited = true;
    this.#socket.touch();
    incoming.resume();
  }

  #end(): void {
    if (this.#isOver) return;
    this.#isOver = true;
    this.isAwaited = false;
    this.#sink!.end();
  }
}

function overError(): Error {
  return new Deno.errors.BadResource("Cannot read the body: the request is over");
}
