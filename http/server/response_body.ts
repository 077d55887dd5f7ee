// Adapts a response's body for the server: drops it, slices it or watches it.
import { headersToSend, inMemoryBody } from "../runtime/runtime_shortcuts.ts";

const SLICE = 1 << 16;

/** The answer to a HEAD. Over HTTP/2 the runtime would send the body, which clients refuse. */
export function withoutBody(response: Response): Response {
  const { status, statusText } = response;
  if (status < 200 || status === 204 || status === 205 || status === 304) return response;
  const body = inMemoryBody(response);
  if (body !== undefined) {
    return new Response(null, { status, statusText, headers: withLength(response, toBytes(body)) });
  }
  response.body?.cancel().catch(() => {});
  // The length is unknown. With no body at all, the runtime would claim that it is 0.
  return new Response(ReadableStream.from([]), { status, statusText, headers: response.headers });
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
  const { status, statusText } = response;
  return new Response(slices, { status, statusText, headers: withLength(response, bytes) });
}

/** The same response, which calls `onCancel` if its reader gives up on its stream. */
export function watchBody(response: Response, onCancel: () => void): Response {
  const { status, statusText, body, bodyUsed } = response;
  // Left for the engine to refuse.
  if (bodyUsed || body!.locked) return response;
  const reader = body!.getReader();
  const watched = new ReadableStream({
    async pull(controller) {
      const { done, value } = await reader.read();
      if (done) controller.close();
      else controller.enqueue(value);
    },
    cancel(reason) {
      onCancel();
      return reader.cancel(reason);
    },
  }, { highWaterMark: 0 });
  return new Response(watched, { status, statusText, headers: headersToSend(response) });
}

function withLength(response: Response, body: Uint8Array): Headers {
  const headers = new Headers(response.headers);
  headers.set("content-length", String(body.length));
  return headers;
}

function toBytes(body: string | Uint8Array): Uint8Array {
  return typeof body === "string" ? new TextEncoder().encode(body) : body;
}
