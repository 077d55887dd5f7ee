// Runs the handler for each request, and keeps track of those in flight.
import { delay } from "../../internal/delay.ts";
import { logDebug, logError } from "../../internal/log.ts";
import { settleRelease } from "../../internal/release.ts";
import { MAX_DELAY } from "../../internal/check_number.ts";
import { inMemoryBody } from "../runtime/runtime_shortcuts.ts";
import type { Delivery, Responder } from "./engines/engine.ts";
import { HostCheck } from "./host_check.ts";
import { HttpError } from "./http_error.ts";
import { isClientLeft, refusal } from "./refusals.ts";
import type { Handler } from "./request_context.ts";
import { inSlices, withoutBody } from "./response_body.ts";
import { ServedRequest } from "./served_request.ts";

/** An in-memory body of this length is more than a socket's buffers can be trusted to take. */
const LARGE_BODY = 1 << 20;
/** The runtime calls a response complete before its last bytes are written. They get this long. */
const FLUSH_TIME = 50;

/** Runs the handler for each request, and knows which requests are still in flight. */
export class Dispatcher implements Responder {
  readonly #handler: Handler;
  readonly #hosts = new HostCheck();
  readonly #inFlight = new Set<ServedRequest>();
  #lastEnd = 0;
  #onDrained: (() => void) | undefined;
  #refusing = false;
  #cutOff = false;

  constructor(handler: Handler) {
    if (typeof handler !== "function") {
      throw new TypeError("Cannot serve: the handler is no function");
    }
    this.#handler = handler;
  }

  /** A synchronous handler with a small body gets through without one promise being made. */
  dispatch(request: Request, delivery: Delivery): Response | Promise<Response> {
    const served = new ServedRequest(delivery);
    const handler = this.#handler;
    const isHead = request.method === "HEAD";
    let result: Response | Promise<Response>;
    try {
      if (this.#refusing) result = refusal(503, "The server is stopping");
      else if (this.#hosts.passes(request)) result = handler(request, served);
      else result = refusal(400, "The request's host is malformed");
    } catch (error) {
      result = this.answerError(error);
    }
    if (result instanceof Response) return this.#send(result, served, delivery, isHead);
    this.#inFlight.add(served);
    return Promise.resolve(result).then(
      (response) => this.#send(response, served, delivery, isHead),
      (error) => this.#send(this.answerError(error), served, delivery, isHead),
    );
  }

  answerError(error: unknown): Response {
    if (error instanceof HttpError) return error.getResponse();
    // Any client can leave, and must not fill the log by that.
    if (isClientLeft(error)) logDebug("http", "A client left before its answer");
    else logError("http", "Cannot answer a request", error);
    return new Response("Internal Server Error", { status: 500 });
  }

  /** Refuses new requests, and waits for the others to end or for `gracePeriod` to pass. */
  async drain(gracePeriod: number): Promise<void> {
    this.#refusing = true;
    // A handler that asks for the stop before its first await is not counted until it returns.
    await Promise.resolve();
    if (this.#inFlight.size > 0) {
      const { promise, resolve } = Promise.withResolvers<void>();
      this.#onDrained = resolve;
      const timer = setTimeout(resolve, Math.min(gracePeriod, MAX_DELAY));
      await promise;
      clearTimeout(timer);
    }
    const flushing = Math.min(this.#lastEnd + FLUSH_TIME - Date.now(), FLUSH_TIME);
    if (flushing > 0) await delay(flushing);
  }

  /** Releases the scopes of the requests that outlasted {@linkcode drain}. */
  async cutOff(): Promise<void> {
    this.#cutOff = true;
    const releases = Array.from(this.#inFlight, ServedRequest.cutOff);
    this.#inFlight.clear();
    const message = "Cannot release a request's scope";
    await settleRelease(Promise.all(releases), { module: "http", message });
  }

  #send(response: Response, served: ServedRequest, delivery: Delivery, isHead: boolean): Response {
    if (!(response instanceof Response)) {
      response = this.answerError(new TypeError("The handler returned no Response"));
    }
    if (this.#cutOff) {
      // The runtime would drop a late body unread, and with it an open file or socket.
      response.body?.cancel().catch(() => {});
      return refusal(503, "The server has stopped");
    }
    const body = inMemoryBody(response);
    // After an upgrade to a WebSocket, `completed` never settles.
    if (isHead || (body === undefined ? response.status === 101 : body.length < LARGE_BODY)) {
      this.#end(served);
      return delivery.handOver(isHead ? withoutBody(response) : response);
    }
    this.#inFlight.add(served);
    const end = () => this.#end(served);
    delivery.completed.then(end, end);
    return delivery.handOver(body === undefined ? response : inSlices(response, body));
  }

  #end(served: ServedRequest): void {
    const released = ServedRequest.end(served, "the request is over");
    if (released === undefined) return this.#forget(served);
    this.#inFlight.add(served);
    released.then(() => this.#forget(served));
  }

  #forget(served: ServedRequest): void {
    this.#lastEnd = Date.now();
    if (this.#inFlight.size === 0) return;
    this.#inFlight.delete(served);
    if (this.#inFlight.size === 0) this.#onDrained?.();
  }
}
