// The `Request` for one of `node:http`'s incoming messages.
import type { IncomingMessage } from "node:http";
import { ownBuffer } from "../../../internal/node_socket.ts";
import { appendRawHeaders } from "../../runtime_shortcuts.ts";
import { clientLeftError } from "../refusals.ts";
import type { Delivery } from "./engine.ts";
import type { ClientSocket } from "./node_client_socket.ts";

export class IncomingRequest extends Request {
  readonly #delivery: Delivery;
  #signal: AbortSignal | undefined;

  /** Throws if the target and the Host header make no URL. */
  constructor(incoming: IncomingMessage, body: IncomingBody | undefined, delivery: Delivery) {
    const method = incoming.method!;
    super(urlOf(incoming), method === "GET" ? undefined : { method, body: body?.stream ?? null });
    appendRawHeaders(this.headers, joinCookies(incoming));
    this.#delivery = delivery;
  }

  /** Made on demand, as a signal is slow to make. */
  override get signal(): AbortSignal {
    if (this.#signal !== undefined) return this.#signal;
    const controller = new AbortController();
    this.#delivery.watchClient(() => controller.abort(clientLeftError()));
    return this.#signal = controller.signal;
  }
}

/** A request's body as a stream, read from the socket no faster than the handler takes it. */
export class IncomingBody {
  readonly stream: ReadableStream<Uint8Array>;
  /** Whether a reader waits for the client. */
  isAwaited = false;
  readonly #incoming: IncomingMessage;
  #controller!: ReadableByteStreamController;
  #hasBegun = false;
  #isOver = false;

  constructor(incoming: IncomingMessage, socket: ClientSocket) {
    this.#incoming = incoming;
    this.stream = new ReadableStream({
      type: "bytes",
      start: (controller) => void (this.#controller = controller),
      pull: () => {
        socket.touch();
        this.#pull();
      },
      cancel: () => this.#drop(),
    });
  }

  /** Drops the body unless the handler is reading it, and tells whether it is. */
  keepIfWanted(): boolean {
    if (this.#isOver) return false;
    if (this.stream.locked) return true;
    this.fail(overError());
    return false;
  }

  fail(error: Error): void {
    if (!this.#isOver) this.#controller.error(error);
    this.#drop();
  }

  #drop(): void {
    this.#isOver = true;
    this.isAwaited = false;
    this.#incoming.resume();
  }

  #pull(): void {
    const incoming = this.#incoming;
    if (!this.#hasBegun) {
      // Once the response is sent, node:http drops a body that nobody has begun to read.
      if (incoming.readableFlowing || incoming.destroyed) return this.fail(overError());
      incoming.on("data", (chunk) => this.#take(chunk)).on("end", () => this.#end())
        .on("error", (error) => this.fail(error));
    }
    this.isAwaited = this.#hasBegun = true;
    incoming.resume();
  }

  #take(chunk: Uint8Array<ArrayBuffer>): void {
    if (this.#isOver) return;
    this.isAwaited = false;
    this.#incoming.pause();
    // The stream takes a chunk's memory away, so memory that others share is copied.
    this.#controller.enqueue(new Uint8Array(ownBuffer(chunk) ?? chunk));
  }

  #end(): void {
    if (this.#isOver) return;
    this.#isOver = true;
    this.isAwaited = false;
    this.#controller.close();
    this.#controller.byobRequest?.respond(0);
  }
}

function overError(): Error {
  return new Deno.errors.BadResource("Cannot read the body: the request is over");
}

function urlOf({ url, headers, socket }: IncomingMessage): string {
  // A request that is meant for a proxy has a whole URL.
  if (!url!.startsWith("/")) return url!;
  const { session, tcp } = socket as unknown as ClientSocket;
  return `${session ? "https" : "http"}://${headers.host || authorityOf(tcp.localAddr)}${url}`;
}

function authorityOf({ hostname, port }: Deno.NetAddr): string {
  return `${hostname.includes(":") ? `[${hostname}]` : hostname}:${port}`;
}

/** `Headers` joins repeats with a comma, which would make one cookie part of another's value. */
function joinCookies({ rawHeaders, headers: { cookie } }: IncomingMessage): string[] {
  if (cookie === undefined) return rawHeaders;
  const isOther = (_: string, index: number) => rawHeaders[index & ~1]!.toLowerCase() !== "cookie";
  return [...rawHeaders.filter(isOther), "cookie", cookie];
}
