// Reads a response's body in the charset that it declares.
import { createDecoder, findByteOrderMark, findWebCharset } from "../../internal/charsets.ts";
import { parseParameters } from "../headers/header_parameters.ts";

const utf8 = new TextDecoder();
const OTHER_CHARSET = /charset\s*=(?!"?utf-8)/i;

/** An unknown charset, or none, means UTF-8. `isCut` drops a last character that is incomplete. */
export function decodeText(bytes: Uint8Array, headers: Headers, { isCut = false } = {}): string {
  const type = headers.get("content-type") ?? "";
  if (!isCut && !OTHER_CHARSET.test(type)) return utf8.decode(bytes);

  const mark = findByteOrderMark(bytes);
  const label = mark?.label ?? parseParameters(type).parameters.get("charset");
  const charset = findWebCharset(label ?? "") ?? "utf-8";
  const text = bytes.subarray(mark?.bytes.length ?? 0);
  if (charset === "windows-1252") {
    // Many servers label all text Latin-1, and real Latin-1 is hardly ever valid UTF-8.
    try {
      return createDecoder("utf-8", { fatal: true }).decode(text, { stream: isCut });
    } catch {
      // The label is right.
    }
  }
  return createDecoder(charset, { fatal: false }).decode(text, { stream: isCut });
}
