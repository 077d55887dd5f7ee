// One request on the node engine: from `node:http`'s objects to the web's, and back.
import { type IncomingMessage, type ServerResponse, STATUS_CODES } from "node:http";
import type { PeerCertificate } from "../../../tls/mod.ts";
import { headersToSend, inMemoryBody } from "../../runtime/runtime_shortcuts.ts";
import { clientLeftError, refusal } from "../refusals.ts";
import type { Delivery, Responder } from "./engine.ts";
import type { ClientSocket, OpenRequest } from "./node_client_socket.ts";
import { IncomingRequest } from "./node_request.ts";
import { IncomingBody } from "./node_request_body.ts";

const NOT_ASCII = /[^\0-\x7f]/;
const encoder = new TextEncoder();

export class NodeDelivery implements Delivery, OpenRequest {
  readonly #incoming: IncomingMessage;
  readonly #outgoing: ServerResponse;
  readonly #socket: ClientSocket;
  #body: IncomingBody | undefined;
  #outcome: "sent" | "left" | "failed" | undefined;
  #completed: PromiseWithResolvers<void> | undefined;
  #watchers: (() => void)[] | undefined;

  constructor(incoming: IncomingMessage, outgoing: ServerResponse) {
    this.#incoming = incoming;
    this.#outgoing = outgoing;
    this.#socket = incoming.socket as unknown as ClientSocket;
  }

  get remoteAddr(): Deno.NetAddr {
    return this.#socket.tcp.remoteAddr;
  }

  get secure(): boolean {
    return this.#socket.session !== undefined;
  }

  get peerCertificate(): PeerCertificate | undefined {
    return this.#socket.peerCertificate;
  }

  get completed(): Promise<void> {
    if (this.#outcome !== undefined) return Promise.resolve();
    return (this.#completed ??= Promise.withResolvers()).promise;
  }

  get awaitsBody(): boolean {
    return this.#body?.isAwaited ?? false;
  }

  get hasBegunResponse(): boolean {
    return this.#outgoing.headersSent;
  }

  watchClient(onLeave: () => void): void {
    if (this.#outcome === "left") onLeave();
    else (this.#watchers ??= []).push(onLeave);
  }

  handOver(response: Response): Response {
    return response;
  }

  onClientLeft(): void {
    this.#body?.fail(clientLeftError);
    if (this.#settle("left")) this.#watchers?.forEach((onLeave) => onLeave());
  }

  serve(responder: Responder, reasonPhrases: boolean): void {
    if (!this.#socket.writable) return;
    this.#socket.beginRequest(this, this.#incoming);
    const request = this.#toRequest();
    const answer = request instanceof Request ? responder.dispatch(request, this) : request;
    if (answer instanceof Response) this.#answer(answer, responder, reasonPhrases);
    else answer.then((response) => this.#answer(response, responder, reasonPhrases));
  }

  /** Gives the refusal for what no `Request` can stand for. */
  #toRequest(): Request | Response {
    const incoming = this.#incoming;
    if (incoming.method === "TRACE") return refusal(501, "TRACE is not supported");
    try {
      if (incoming.method !== "GET" && incoming.method !== "HEAD") {
        this.#body = new IncomingBody(incoming, this.#socket);
      }
      return new IncomingRequest(incoming, this.#body, this);
    } catch {
      return refusal(400, "The request's host is malformed");
    }
  }

  #answer(response: Response, responder: Responder, reasonPhrases: boolean): void {
    const bytes = inMemoryBody(response);
    const stream = bytes === undefined ? response.body : null;
    if (this.#outcome !== undefined) return void stream?.cancel().catch(() => {});
    try {
      if (response.status === 101) {
        throw new Deno.errors.NotSupported(
          "Cannot upgrade the connection: the node engine has no WebSockets. " +
            "Serve them from a server without limits on clients, which runs on the native engine",
        );
      }
      if (response.bodyUsed || stream?.locked || response.status < 200) {
        throw new TypeError("The handler's Response was already read, or is no final answer");
      }
      // node:http writes the head in the encoding of a text that follows it, so that must be ASCII.
      const body = typeof bytes === "string" && NOT_ASCII.test(bytes)
        ? encoder.encode(bytes)
        : bytes;
      this.#writeHead(response, stream === null ? body?.length ?? 0 : undefined, reasonPhrases);
      if (stream === null) return this.#end(body);
    } catch (error) {
      stream?.cancel().catch(() => {});
      return this.#answer(responder.answerError(error), responder, false);
    }
    this.#pump(stream).catch((error) => {
      if (this.#settle("failed")) responder.answerError(error);
      this.#socket.destroy();
    });
  }

  /** `length` is that of the body, unless that is a stream. */
  #writeHead(response: Response, length: number | undefined, reasonPhrases: boolean): void {
    const { status, statusText } = response;
    // These tell the length of a body that they do not have.
    if (status === 304 || this.#incoming.method === "HEAD") length = undefined;
    const headers: string[] = [];
    for (const [name, value] of headersToSend(response)) {
      const lowerCase = name.toLowerCase();
      if (lowerCase === "transfer-encoding") continue;
      if (lowerCase !== "content-length" || length === undefined) headers.push(name, value);
    }
    if (length !== undefined && status !== 204) headers.push("content-length", String(length));
    const phrase = (reasonPhrases && statusText) || (STATUS_CODES[status] ?? "Unknown");
    this.#outgoing.writeHead(status, phrase, headers);
  }

  async #pump(stream: ReadableStream<Uint8Array>): Promise<void> {
    const outgoing = this.#outgoing;
    const reader = stream.getReader();
    let wake = () => {};
    const cancel = () => {
      reader.cancel(clientLeftError()).catch(() => {});
      wake();
    };
    this.watchClient(cancel);
    // Bytes beyond a Content-Length would be read as the next response.
    outgoing.strictContentLength = true;
    outgoing.flushHeaders();
    try {
      for (let next; !(next = await reader.read()).done && this.#outcome === undefined;) {
        const chunk = next.value;
        await new Promise<void>((resolve) => {
          wake = resolve;
          outgoing.write(chunk, () => resolve());
        });
      }
      if (this.#outcome === undefined) this.#end(undefined);
    } catch (error) {
      reader.cancel(error).catch(() => {});
      throw error;
    }
  }

  #end(body: string | Uint8Array | undefined): void {
    this.#outgoing.end(body, "latin1", () => {
      if (this.#settle("sent")) this.#socket.endRequest(this, this.#body?.keepIfWanted() ?? false);
    });
  }

  /** True for the first outcome alone. */
  #settle(outcome: "sent" | "left" | "failed"): boolean {
    if (this.#outcome !== undefined) return false;
    this.#outcome = outcome;
    this.#completed?.resolve();
    return true;
  }
}
