// Which Content-Encoding a reply has to have undone.
import { findCharset } from "../../internal/charsets.ts";
import type { Reply } from "./transport.ts";

/** Whether a request with these headers wants the reply's bytes as the server has them. */
export function wantsRawBytes(headers: Headers | undefined): boolean {
  return headers !== undefined &&
    (headers.has("range") || headers.get("accept-encoding")?.toLowerCase() === "identity");
}

/** The codings of a reply's body, in the order in which they were applied. */
export function codingsOf(requestHeaders: Headers | undefined, reply: Reply): string[] {
  const header = reply.headers.get("content-encoding");
  if (header === null || wantsRawBytes(requestHeaders)) return [];
  // Misconfigured servers put "none" or a charset here, over bytes that are as they should be.
  return header.toLowerCase().split(",").map((coding) => coding.trim())
    .filter((coding) => !/^(?:|identity|none|binary)$/.test(coding) && !findCharset(coding));
}

/** Undoes `codings`, or throws, as the body is read. `node:zlib` is loaded only then. */
export async function* decode(
  body: AsyncIterable<Uint8Array<ArrayBuffer>>,
  codings: string[],
): AsyncGenerator<Uint8Array<ArrayBuffer>> {
  const { decompress } = await import("./decompress.ts");
  yield* decompress(body, codings);
}
