// Three questions about a Request or Response that Deno's public API answers slowly or not at all.
// Each is put to the runtime's own record of the object, and each has a correct answer for a
// runtime that keeps its records differently. Nothing else in the package looks inside them.

type Internals = Record<symbol, unknown>;
interface InnerMessage {
  header?: (name: string) => string | null;
  body?: { source?: unknown } | null;
}

function keyOf(sample: object, description: string): symbol {
  return Object.getOwnPropertySymbols(sample).find((key) => key.description === description) ??
    Symbol("absent");
}

let keys: { request: symbol; response: symbol; lazyBody: symbol } | undefined;

// Not at import: the first Request makes the runtime load its whole fetch stack.
function findKeys(): NonNullable<typeof keys> {
  const response = new Response();
  return keys = {
    request: keyOf(new Request("http://localhost/"), "request"),
    response: keyOf(response, "response"),
    lazyBody: keyOf(response, "lazy static body"),
  };
}

function inner<T = InnerMessage>(message: object, key: keyof NonNullable<typeof keys>) {
  return (message as Internals)[(keys ?? findKeys())[key]] as T | undefined;
}

/**
 * The Host header of a served request. Once `request.headers` is touched, `Deno.serve` copies every
 * header and leaves its synchronous path.
 */
export function hostHeader(request: Request): string | null {
  const record = inner(request, "request");
  return typeof record?.header === "function" ? record.header("host") : request.headers.get("host");
}

/**
 * A response's body if it is a string or bytes, and `undefined` if it may be a stream.
 * Touching `response.body` would turn it into one.
 */
export function inMemoryBody(response: Response): string | Uint8Array | undefined {
  const source = inner<unknown>(response, "lazyBody") ?? inner(response, "response")?.body?.source;
  return typeof source === "string" || source instanceof Uint8Array ? source : undefined;
}

/**
 * What a request's body was made from, unless it may be a stream. `request.body` has no length and
 * cannot be sent again after a redirect.
 */
export function bodySource(request: Request): string | Uint8Array | Blob | undefined {
  const source = inner(request, "request")?.body?.source;
  return typeof source === "string" || source instanceof Uint8Array || source instanceof Blob
    ? source
    : undefined;
}
