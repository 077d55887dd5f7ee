// Turns bytes, JSON, forms and streams into a request's body and its Content-Type.
import type { Reader } from "../../io/mod.ts";
import type { Form, FormValue, RequestBody } from "./options.ts";

type Chunks = AsyncIterable<Uint8Array | string> | Iterable<Uint8Array | string>;

/** A request's body. Bytes and blobs can be sent again after a redirect; the others cannot. */
export interface Content {
  source: Uint8Array<ArrayBuffer> | Blob | ReadableStream<Uint8Array> | Chunks;
  size: number | undefined;
  /** The Content-Type, if the request gives none. */
  type?: string;
}

const PLAIN_TEXT = "text/plain;charset=UTF-8";
const JSON_TYPE = "application/json";

const encoder = new TextEncoder();
export const CHUNK_SIZE = 1 << 16;

export function canResend({ source }: Content): boolean {
  return source instanceof Uint8Array || source instanceof Blob;
}

/** The Content-Type to send, given the request's `own` and the agent's `usual` one. */
export function contentType(
  { type }: Content,
  own: string | null | undefined,
  usual: string | null | undefined,
): string | undefined {
  if (own != null) {
    // Only we know the boundary, without which no server can read the parts.
    const boundary = /^multipart\/.*(; boundary=.*)/.exec(type ?? "")?.[1];
    return boundary && /^multipart\/(?!.*boundary=)/i.test(own) ? own + boundary : own;
  }
  const isGuess = type === PLAIN_TEXT || (type === JSON_TYPE && /json/i.test(usual ?? ""));
  return isGuess ? usual ?? type : type;
}

export function jsonContent(value: unknown): Content {
  const text: string | undefined = JSON.stringify(value);
  if (text === undefined) throw new TypeError(`Cannot send JSON: a ${typeof value} has none`);
  return textContent(text, JSON_TYPE);
}

/** `length` is the caller's Content-Length, which counts for a body of no known size. */
export function bodyContent(body: RequestBody, length: string | null | undefined): Content {
  if (typeof body === "string") return textContent(body, PLAIN_TEXT);
  if (body instanceof Blob) return { source: body, size: body.size, type: body.type };
  if (body instanceof URLSearchParams) return formContent(body);
  if (body instanceof FormData) return multipartContent([...body].map(withCrlf));
  if (body instanceof ArrayBuffer) body = new Uint8Array(body);
  if (ArrayBuffer.isView(body)) {
    // A copy, as with fetch: the caller may go on to change its bytes.
    const source = new Uint8Array(body.buffer, body.byteOffset, body.byteLength).slice();
    return { source, size: source.length };
  }
  if (length && !/^\d+$/.test(length)) {
    throw new TypeError("Cannot send the body: its Content-Length is no number");
  }
  const size = length ? Number(length) : undefined;
  if (typeof body === "object") {
    if (Symbol.asyncIterator in body || Symbol.iterator in body) return { source: body, size };
    if (typeof body.read === "function") return { source: chunksOf(body), size };
  }
  throw new TypeError("Cannot send the body: for an object, use the option `json` or `form`");
}

export function formContent(form: Form): Content {
  const fields = formFields(form, "form");
  if (fields.some(([, value]) => value instanceof Blob)) return multipartContent(fields);
  return textContent(urlEncode(fields), "application/x-www-form-urlencoded;charset=UTF-8");
}

export function formQuery(form: Form, option: FieldsOption): string {
  const fields = formFields(form, option);
  if (fields.every(([, value]) => typeof value === "string")) return urlEncode(fields);
  throw new TypeError(`Cannot send the ${option}: a query string cannot hold a file`);
}

async function* chunksOf(reader: Reader): AsyncIterable<Uint8Array> {
  const buffer = new Uint8Array(CHUNK_SIZE);
  for (let size; (size = await reader.read(buffer)) !== null;) yield buffer.subarray(0, size);
}

function textContent(text: string, type: string): Content {
  const source = encoder.encode(text);
  return { source, size: source.length, type };
}

type Field = [name: string, value: string | Blob];

/** The option that gave the fields, for errors to name. */
export type FieldsOption = "form" | "query";

function formFields(form: Form, option: FieldsOption): Field[] {
  if (typeof form !== "object" || form === null) {
    throw new TypeError(`Cannot send the ${option}: it is neither an object nor a list of pairs`);
  }
  const entries = Symbol.iterator in form ? [...form] : Object.entries(form);
  return entries.flatMap(([name, values]) =>
    ([values].flat() as FormValue[]).filter((value) => value !== undefined).map((value): Field => {
      if (value instanceof Blob) return [name, value];
      if (typeof value !== "object") return [name, String(value)];
      throw new TypeError(
        `Cannot send the ${option}: the field "${name}" is neither text nor a file`,
      );
    })
  );
}

/** The standard sends each line break in a `FormData`'s names and texts as CRLF. */
function withCrlf([name, value]: Field): Field {
  const normalize = (text: string) => text.replace(/\r\n?|\n/g, "\r\n");
  return [normalize(name), typeof value === "string" ? normalize(value) : value];
}

function urlEncode(fields: Field[]): string {
  return new URLSearchParams(fields as string[][]).toString();
}

/** A Blob of blobs, so that the files are not copied and the whole has a known length. */
function multipartContent(fields: Field[]): Content {
  const boundary = crypto.randomUUID();
  const quote = (name: string) => `"${name.replace(/["\r\n]/g, encodeURIComponent)}"`;
  const parts = fields.flatMap(([name, value]) => {
    let head = `--${boundary}\r\nContent-Disposition: form-data; name=${quote(name)}`;
    if (value instanceof Blob) {
      head += `; filename=${quote(value instanceof File ? value.name : "blob")}` +
        `\r\nContent-Type: ${value.type || "application/octet-stream"}`;
    }
    return [`${head}\r\n\r\n`, value, "\r\n"];
  });
  const source = new Blob([...parts, `--${boundary}--\r\n`]);
  return { source, size: source.size, type: `multipart/form-data; boundary=${boundary}` };
}
