// What Deno's public API does slowly or not at all, done on the runtime's own record of a Request,
// Response, Headers or stream. Nothing else in the package looks inside them. On a runtime that keeps
// its records differently each falls back on the public API, and its comment says what is then lost.
// A test fails on such a runtime.

type Pairs = [string, string][];
type Internals = Record<symbol, unknown>;
interface InnerMessage {
  header?: (name: string) => string | null;
  body?: { source?: unknown } | null;
  bodyDecoded?: boolean;
}

function keyOf(sample: object, description: string): symbol {
  return Object.getOwnPropertySymbols(sample).find((key) => key.description === description) ??
    Symbol("absent");
}

let keys: Record<"request" | "response" | "lazyBody" | "headerList", symbol> | undefined;

// Not at import: the first Request makes the runtime load its whole fetch stack.
function findKeys(): NonNullable<typeof keys> {
  const response = new Response();
  return keys = {
    request: keyOf(new Request("http://localhost/"), "request"),
    response: keyOf(response, "response"),
    headerList: keyOf(new Headers(), "header list"),
    lazyBody: keyOf(response, "lazy static body"),
  };
}

function inner<T = InnerMessage>(message: object, key: keyof NonNullable<typeof keys>) {
  return (message as Internals)[(keys ?? findKeys())[key]] as T | undefined;
}

/**
 * The Host header of a served request. Once `request.headers` is touched, `Deno.serve` copies every
 * header and leaves its synchronous path. The fallback is only slower.
 */
export function hostHeader(request: Request): string | null {
  const record = inner(request, "request");
  return typeof record?.header === "function" ? record.header("host") : request.headers.get("host");
}

/**
 * A response's body if it is a string or bytes, and `undefined` if it may be a stream.
 * Touching `response.body` would turn it into one. In the fallback every body counts as a stream,
 * so the answer to a HEAD has no Content-Length unless the handler gave one.
 */
export function inMemoryBody(response: Response): string | Uint8Array | undefined {
  const source = inner<unknown>(response, "lazyBody") ?? inner(response, "response")?.body?.source;
  return typeof source === "string" || source instanceof Uint8Array ? source : undefined;
}

/**
 * What a request's body was made from, unless it may be a stream. `request.body` has no length and
 * cannot be sent again. In the fallback a `Request`'s body counts as a stream, so a 307 throws and
 * `retry` leaves it alone.
 */
export function bodySource(request: Request): string | Uint8Array | Blob | undefined {
  const source = inner(request, "request")?.body?.source;
  return typeof source === "string" || source instanceof Uint8Array || source instanceof Blob
    ? source
    : undefined;
}

/**
 * The first value of a header that is there. `get()` joins repeats with ", ", so the fallback cuts a
 * single value that holds those two characters.
 */
export function firstHeader(headers: Headers, name: string): string {
  const list = inner<Pairs>(headers, "headerList");
  return list?.find(([key]) => key.toLowerCase() === name)?.[1] ??
    headers.get(name)!.split(", ", 1)[0]!;
}

/** Adds names and values, in turn, that a parser has checked. The fallback checks them again. */
export function appendRawHeaders(headers: Headers, raw: string[]): void {
  const list = inner<Pairs>(headers, "headerList");
  for (let index = 0; index < raw.length; index += 2) {
    if (list === undefined) headers.append(raw[index]!, raw[index + 1]!);
    else list.push([raw[index]!, raw[index + 1]!]);
  }
}

/** Fills headers that are empty. The fallback sorts and checks them again. */
export function copyHeaders(source: Headers, target: Headers): void {
  const [from, to] = [inner<Pairs>(source, "headerList"), inner<Pairs>(target, "headerList")];
  if (from && to) { for (const [name, value] of from) to.push([name, value]); }
  else for (const [name, value] of source) target.append(name, value);
}

/**
 * A response's headers, without those that no longer fit a body that `fetch` has decompressed. In the
 * fallback they stay, and such a response is wrongly labelled when a handler passes it on.
 */
export function headersToSend(response: Response): Pairs {
  const { headers } = response;
  const pairs = inner<Pairs>(headers, "headerList") ?? [...headers];
  if (!inner(response, "response")?.bodyDecoded) return pairs;
  return pairs.filter(([name]) => !/^content-(?:encoding|length)$/i.test(name));
}

/**
 * Whether a stream's reader stopped before its source had ended or failed. It is false for a byte
 * stream, such as a file's, which keeps no record of that, and in the fallback for all.
 */
export function wasCutShort(stream: ReadableStream): boolean {
  const slot = (owner: object, name: string) => (owner as Internals)[keyOf(owner, `[[${name}]]`)];
  const controller = slot(stream, "controller");
  return controller instanceof ReadableStreamDefaultController &&
    slot(controller, "closeRequested") === false && slot(stream, "state") !== "errored";
}

let defersBody: boolean | undefined;

/** Whether {@linkcode deferBody} works. Without it, a stream is made for each message. */
export function canDeferBody(): boolean {
  return defersBody ??= inner(new Response(), "response")?.body === null &&
    inner(new Request("http://localhost/"), "request")?.body === null;
}

/** Gives a message that has no body that of `make()`, once anything looks, the runtime too. */
export function deferBody(message: Request | Response, make: () => Response): void {
  const key = message instanceof Response ? "response" : "request";
  const record = new DeferringRecord(inner<Record<string, unknown>>(message, key)!, make);
  (message as unknown as Internals)[keys![key]] = record;
}

/** A copy of a record. Turning the `body` of the original into an accessor would be slower. */
class DeferringRecord {
  [field: string]: unknown;
  #make: (() => Response) | undefined;
  #body: unknown;

  constructor(original: Record<string, unknown>, make: () => Response) {
    for (const field in original) if (field !== "body") this[field] = original[field];
    this.#make = make;
  }

  get body(): unknown {
    if (this.#make !== undefined) this.body = inner(this.#make(), "response")!.body;
    return this.#body;
  }

  set body(body: unknown) {
    this.#make = undefined;
    this.#body = body;
  }
}
