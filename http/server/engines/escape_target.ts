// curl sends a query such as `?q=é` unescaped, and proxies pass it on. `node:http` would refuse it.
import { Buffer } from "node:buffer";

const LINE_FEED = 0x0a;

/** Percent-encodes the bytes beyond ASCII in the target of the request that `bytes` begins with. */
export function escapeTarget(bytes: Buffer): Buffer {
  let at = 0;
  while (at < bytes.length && bytes[at] !== LINE_FEED && bytes[at]! < 0x80) at++;
  if (at === bytes.length || bytes[at] === LINE_FEED) return bytes;
  const [start = ""] = /^[A-Z-]+ [!-~\x80-\xff]+/.exec(bytes.toString("latin1")) ?? [];
  const escaped = start.replace(
    /[\x80-\xff]/g,
    (byte) => `%${byte.charCodeAt(0).toString(16).toUpperCase()}`,
  );
  return Buffer.concat([Buffer.from(escaped, "latin1"), bytes.subarray(start.length)]);
}
