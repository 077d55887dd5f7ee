// The response that an agent gives, which holds its connection until the body is read.
import { canDeferBody, copyHeaders, deferBody } from "../runtime/runtime_shortcuts.ts";
import { BodySource, type ResponseParts } from "./body_source.ts";
import { decodeText } from "./decode_text.ts";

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
 * when a handler returns it. A stream is slow to make and to read, so reading a body whole goes
 * around it, and it is made only when somebody asks for it.
 */
export class ExchangeResponse extends Response implements AgentResponse {
  readonly #parts: ResponseParts;
  readonly #source: BodySource | undefined;
  #stream: ReadableStream<Uint8Array<ArrayBuffer>> | undefined;
  #readWhole = false;
  #closed = false;

  constructor(parts: ResponseParts) {
    const { reply, exchange } = parts;
    const source = reply.body === null ? undefined : new BodySource(parts);
    super(source && !canDeferBody() ? new ReadableStream(source) : null, {
      // Servers do send a 999, which the constructor refuses.
      status: reply.status >= 200 && reply.status <= 599 ? reply.status : 500,
    });
    copyHeaders(reply.headers, this.headers);
    if (source && parts.codings.length > 0) {
      this.headers.delete("content-encoding");
      this.headers.delete("content-length");
    }
    this.#parts = parts;
    this.#source = source;
    if (source === undefined) exchange.finish();
    else if (canDeferBody()) deferBody(this, () => this.#makeBody(source));
    else this.#stream = super.body!;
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

  override get bodyUsed(): boolean {
    return this.#readWhole || (this.#stream !== undefined && super.bodyUsed);
  }

  override bytes(): Promise<Uint8Array<ArrayBuffer>> {
    if (this.#closed) return Promise.reject(closedError());
    if (this.#stream || this.#readWhole || !this.#source?.canReadWhole) return super.bytes();
    this.#readWhole = true;
    return this.#source.readWhole();
  }

  override async arrayBuffer(): Promise<ArrayBuffer> {
    const bytes = await this.bytes();
    return bytes.length === bytes.buffer.byteLength ? bytes.buffer : bytes.slice().buffer;
  }

  override async text(): Promise<string> {
    return this.#decode(await this.bytes());
  }

  // deno-lint-ignore no-explicit-any
  override async json(): Promise<any> {
    return JSON.parse(this.#decode(await this.bytes()));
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
    return cloneOf(this, super.clone(), (bytes) => this.#decode(bytes));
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

  #decode(bytes: Uint8Array): string {
    const { settings, reply } = this.#parts;
    return settings.asFetch ? decoder.decode(bytes) : decodeText(bytes, reply.headers);
  }

  #makeBody(source: BodySource): Response {
    const holder = new Response(this.#stream = new ReadableStream(source));
    // After a read that went around the stream, it is locked, as after any other.
    if (this.#readWhole) this.#stream.getReader();
    return holder;
  }

  #assertOpen(): void {
    if (this.#closed) throw closedError();
  }
}

/** Gives a plain `copy` what only the original knows. */
function cloneOf(
  original: Response,
  copy: Response,
  decode: (bytes: Uint8Array) => string,
): Response {
  const copied = ["status", "statusText", "type", "url", "redirected"] as const;
  return Object.defineProperties(copy, {
    ...Object.fromEntries(copied.map((name) => [name, { value: original[name] }])),
    clone: { value: () => cloneOf(original, Response.prototype.clone.call(copy), decode) },
    text: { value: async () => decode(await copy.bytes()) },
    json: { value: async () => JSON.parse(await copy.text()) },
  });
}

function closedError(): Error {
  return new Deno.errors.BadResource("Cannot read the body: the Response is closed");
}
