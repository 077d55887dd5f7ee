// The usual engine: `Deno.serve`, with HTTP/1.1, HTTP/2 and WebSockets.
import { settleRelease } from "../../../internal/release.ts";
import { inMemoryBody, wasCutShort } from "../../runtime/runtime_shortcuts.ts";
import { watchBody } from "../response_body.ts";
import type { Delivery, Engine } from "./engine.ts";

export const nativeEngine: Engine = ({ hostname, port, tls }, responder) => {
  const secure = tls !== undefined;
  const controller = new AbortController();
  const server = Deno.serve({
    hostname,
    port,
    ...tls?.identity,
    signal: controller.signal,
    onListen() {},
    onError: (error) => responder.answerError(error),
  }, (request, info) => responder.dispatch(request, new NativeDelivery(request, info, secure)));
  return {
    port: server.addr.port,
    // Never shutdown(): it hangs on a stuck client, and an abort after it kills the process.
    async [Symbol.asyncDispose]() {
      controller.abort();
      await settleRelease(server.finished, { module: "http", message: "Cannot close a listener" });
    },
  };
};

export class NativeDelivery implements Delivery {
  readonly secure: boolean;
  readonly #request: Request;
  readonly #info: Deno.ServeHandlerInfo;
  #response: Response | undefined;
  #onLeave: (() => void) | undefined;

  constructor(request: Request, info: Deno.ServeHandlerInfo, secure: boolean) {
    this.#request = request;
    this.#info = info;
    this.secure = secure;
  }

  get remoteAddr(): Deno.NetAddr {
    return this.#info.remoteAddr as Deno.NetAddr;
  }

  get peerCertificate(): undefined {
    return undefined;
  }

  get completed(): Promise<void> {
    return this.#info.completed;
  }

  // `request.signal` also aborts after a success, and `completed` also resolves after a failure. So
  // the signal is believed until there is a response, and after that only the cancelling of its
  // body.
  watchClient(onLeave: () => void): void {
    if (this.#response === undefined) {
      this.#onLeave = onLeave;
      const { signal } = this.#request;
      if (signal.aborted) onLeave();
      else signal.addEventListener("abort", () => this.#response ?? onLeave());
      return;
    }
    const stream = streamOf(this.#response);
    if (stream === null) return;
    const check = () => wasCutShort(stream) && onLeave();
    this.completed.then(check, check);
  }

  handOver(response: Response): Response {
    this.#response = response;
    const onLeave = this.#onLeave;
    if (onLeave === undefined || streamOf(response) === null) return response;
    return watchBody(response, onLeave);
  }
}

function streamOf(response: Response): ReadableStream | null {
  return inMemoryBody(response) === undefined ? response.body : null;
}
