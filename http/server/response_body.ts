import { inMemoryBody } from "../runtime_shortcuts.ts";

const SLICE = 1 << 16;

/** The answer to a HEAD. Over HTTP/2 the runtime would send the body, which clients refuse. */
export function withoutBody(response: Response): Response {
  const { status } = response;
  if (status < 200 || status === 204 || status === 205 || status === 304) return response;
  const body = inMemoryBody(response);
  if (body !== undefined) {
    return new Response(null, { status, headers: withLength(response, toBytes(body)) });
  }
  response.body?.cancel().catch(() => {});
  // The length is unknown. With no body at all, the runtime would claim that it is 0.
  return new Response(ReadableStream.from([]), { status, headers: response.headers });
}

/**
 * The runtime calls an in-memory body complete as soon as it has it, so a stop would cut a large
 * one short. A stream is complete when the client has taken it.
 */
export function inSlices(response: Response, body: string | Uint8Array): Response {
  // Left for the runtime to refuse, as it does any used response.
  if (response.bodyUsed) return response;
  const bytes = toBytes(body);
  let offset = 0;
  const slices = new ReadableStream({
    pull(controller) {
      controller.enqueue(bytes.subarray(offset, offset += SLICE));
      if (offset >= bytes.length) controller.close();
    },
  });
  return new Response(slices, { status: response.status, headers: withLength(response, bytes) });
}

function withLength(response: Response, body: Uint8Array): Headers {
  const headers = new Headers(response.headers);
  headers.set("content-length", String(body.length));
  return headers;
}

function toBytes(body: string | Uint8Array): Uint8Array {
  return typeof body === "string" ? new TextEncoder().encode(body) : body;
}
