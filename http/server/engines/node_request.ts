// The `Request` for one of `node:http`'s incoming messages.
import type { IncomingMessage } from "node:http";
import { appendRawHeaders, canDeferBody, deferBody } from "../../runtime/runtime_shortcuts.ts";
import { clientLeftError } from "../refusals.ts";
import type { Delivery } from "./engine.ts";
import type { ClientSocket } from "./node_client_socket.ts";
import type { IncomingBody } from "./node_request_body.ts";

const decoder = new TextDecoder();

/** A stream is slow to make and to read, so reading the body whole goes around it. */
export class IncomingRequest extends Request {
  readonly #delivery: Delivery;
  readonly #body: IncomingBody | undefined;
  #signal: AbortSignal | undefined;

  /** Throws if the target and the Host header make no URL. */
  constructor(incoming: IncomingMessage, body: IncomingBody | undefined, delivery: Delivery) {
    const method = incoming.method!;
    const stream = body && !canDeferBody() ? body.stream : null;
    super(
      urlOf(incoming),
      method === "GET" ? undefined : stream ? { method, body: stream } : { method },
    );
    appendRawHeaders(this.headers, joinCookies(incoming));
    if (body && !stream) deferBody(this, () => body.toResponse());
    this.#body = body;
    this.#delivery = delivery;
  }

  override get bodyUsed(): boolean {
    return this.#body?.wasReadWhole || super.bodyUsed;
  }

  override bytes(): Promise<Uint8Array<ArrayBuffer>> {
    return this.#body?.isUntouched ? this.#body.readWhole() : super.bytes();
  }

  override async text(): Promise<string> {
    return decoder.decode(await this.bytes());
  }

  // deno-lint-ignore no-explicit-any
  override async json(): Promise<any> {
    return JSON.parse(decoder.decode(await this.bytes()));
  }

  /** Made on demand, as a signal is slow to make. */
  override get signal(): AbortSignal {
    if (this.#signal !== undefined) return this.#signal;
    const controller = new AbortController();
    this.#delivery.watchClient(() => controller.abort(clientLeftError()));
    return this.#signal = controller.signal;
  }
}

function urlOf({ url, headers, socket }: IncomingMessage): string {
  if (url === "*") url = "/*";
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
