import { BodySource, type ResponseParts } from "./body_source.ts";

/**
 * A `Response` that holds a connection until its body is read or it is disposed of. A body that was
 * decompressed comes without the Content-Encoding and Content-Length of its compressed form.
 */
export interface AgentResponse extends Response, AsyncDisposable {
  /** Frees the connection, whether the body was read or not. */
  close(): Promise<void>;
}

const decoder = new TextDecoder();

/**
 * Its body is a stream of ours, so that its end is seen even when the runtime itself reads it, as
 * when a handler returns it. Reading a body whole goes around the stream, which is slow.
 */
export class ExchangeResponse extends Response implements AgentResponse {
  readonly #parts: ResponseParts;
  readonly #source: BodySource | undefined;
  /** Whether the stream may be in other hands. */
  #exposed = false;
  #readWhole = false;
  #closed = false;

  constructor(parts: ResponseParts) {
    const { reply, exchange } = parts;
    const source = reply.body === null ? undefined : new BodySource(parts);
    super(source && new ReadableStream(source), {
      // Servers do send a 999, which the constructor refuses.
      status: reply.status >= 200 && reply.status <= 599 ? reply.status : 500,
      headers: source && parts.decompressed ? withoutEncoding(reply.headers) : reply.headers,
    });
    this.#parts = parts;
    this.#source = source;
    if (source === undefined) exchange.finish();
  }

  override get status(): number {
    return this.#parts.reply.status;
  }

  override get statusText(): string {
    return this.#parts.reply.statusText;
  }

  override get type(): ResponseType {
    return "basic";
  }

  override get url(): string {
    return this.#parts.url.href.split("#", 1)[0]!;
  }

  override get redirected(): boolean {
    return this.#parts.redirected;
  }

  override get body(): ReadableStream<Uint8Array<ArrayBuffer>> | null {
    this.#exposed = true;
    return super.body;
  }

  override get bodyUsed(): boolean {
    return this.#readWhole || super.bodyUsed;
  }

  override async bytes(): Promise<Uint8Array<ArrayBuffer>> {
    this.#assertOpen();
    const stream = super.body;
    if (this.#exposed || !this.#source?.canReadWhole || stream!.locked) return await super.bytes();
    this.#readWhole = true;
    stream!.getReader();
    return await this.#source.readWhole();
  }

  override async arrayBuffer(): Promise<ArrayBuffer> {
    const bytes = await this.bytes();
    return bytes.length === bytes.buffer.byteLength ? bytes.buffer : bytes.slice().buffer;
  }

  override async text(): Promise<string> {
    return decoder.decode(await this.bytes());
  }

  // deno-lint-ignore no-explicit-any
  override async json(): Promise<any> {
    return JSON.parse(decoder.decode(await this.bytes()));
  }

  override async blob(): Promise<Blob> {
    this.#assertOpen();
    return await super.blob();
  }

  override async formData(): Promise<FormData> {
    this.#assertOpen();
    return await super.formData();
  }

  override clone(): Response {
    this.#assertOpen();
    this.#exposed = true;
    return cloneOf(this, super.clone());
  }

  close(): Promise<void> {
    this.#closed = true;
    const { exchange } = this.#parts;
    if (!exchange.ended) exchange.abort(closedError());
    return Promise.resolve();
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  #assertOpen(): void {
    if (this.#closed) throw closedError();
  }
}

/** Gives a plain `copy` what only the original knows. */
function cloneOf(original: Response, copy: Response): Response {
  const copied = ["status", "statusText", "type", "url", "redirected"] as const;
  return Object.defineProperties(copy, {
    ...Object.fromEntries(copied.map((name) => [name, { value: original[name] }])),
    clone: { value: () => cloneOf(original, Response.prototype.clone.call(copy)) },
  });
}

function withoutEncoding(headers: Headers): Headers {
  const rest = new Headers(headers);
  rest.delete("content-encoding");
  rest.delete("content-length");
  return rest;
}

function closedError(): Error {
  return new Deno.errors.BadResource("Cannot read the body: the Response is closed");
}
