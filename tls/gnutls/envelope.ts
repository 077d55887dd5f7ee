// Saved sessions come back from outside, and GnuTLS parses them trustingly. An envelope is a format
// number, a SHA-256 and the parts; one that does not open only costs a full handshake.
import { builtin } from "../engines/builtin.ts";
import * as der from "../x509/der.ts";

const FORMAT = 1;
const HEAD_SIZE = 33;

/** The envelope opens only for the same `context`, such as a host name. */
export function seal(parts: readonly Uint8Array[], context: string): der.Bytes {
  const body = der.sequence(...parts.map((part) => der.encode(der.Tag.octetString, part)));
  const envelope = new Uint8Array(HEAD_SIZE + body.length);
  envelope.set([FORMAT, ...digest(body, context)]);
  envelope.set(body, HEAD_SIZE);
  return envelope;
}

export function unseal(envelope: Uint8Array, context: string): der.Bytes[] | undefined {
  const body = new Uint8Array(envelope.subarray(HEAD_SIZE));
  const isIntact = envelope[0] === FORMAT &&
    der.equal(digest(body, context), envelope.subarray(1, HEAD_SIZE));
  return isIntact ? der.children(der.decode(body)[0]).map(({ content }) => content) : undefined;
}

function digest(body: Uint8Array, context: string): Uint8Array {
  return builtin.crypto.createHash("sha256").update(`${context}\0`).update(body).digest();
}
