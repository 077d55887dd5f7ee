// Whether a peer on the node engine has proved that it holds its certificate's key. Where rustls
// cannot parse the certificate, as with X.509 version 1, Deno skips the handshake's signature, so
// that a copy of the certificate would do. In TLS 1.2 that signature is sent in the clear, and can
// be checked here.
import { TlsError } from "../errors.ts";
import * as der from "../x509/der.ts";
import { type Certificate, EXTENSIONS_TAG } from "../x509/parse_certificate.ts";
import { isSignatureOf, type SignatureScheme } from "../x509/signatures.ts";

const { Tag } = der;
const COMPOUND = 0x20;
const LONGEST_CERTIFICATE = 0xffff;
const DEEPEST_NESTING = 8;

/** Whether rustls parses a certificate. Anyone can re-encode the parts that are not signed. */
export function isParsedByRustls(certificate: Certificate): boolean {
  const { bytes, body, algorithm, signature, version, extensions } = certificate;
  const signed = der.encode(Tag.bitString, [0], signature);
  const optionalFields = der.children(body).slice(7);
  return version === 3 && bytes.length <= LONGEST_CERTIFICATE &&
    der.equal(bytes, der.sequence(body.whole, algorithm.whole, signed)) &&
    optionalFields.every(({ tag }) => tag === EXTENSIONS_TAG) && isDistinguished(body, 0) &&
    extensions.values().every(hasShortestLength);
}

function isDistinguished(element: der.Element, depth: number): boolean {
  const { tag, content } = element;
  if (depth > DEEPEST_NESTING || !hasShortestLength(element)) return false;
  if (tag === Tag.boolean) return content.length === 1 && [0, 0xff].includes(content[0]!);
  if (tag === Tag.bitString) return content[0] === 0;
  return !(tag & COMPOUND) || der.children(element).every((it) => isDistinguished(it, depth + 1));
}

function hasShortestLength({ content: { length }, whole }: der.Element): boolean {
  return whole.length - length === (length < 0x80 ? 2 : length < 0x100 ? 3 : 4) &&
    whole[1] !== 0x80;
}

/** The peer may hold only a copy of its certificate. */
export class UnprovenKeyError extends TlsError {
  constructor({ version }: Certificate) {
    const kind = version === 3 ? "not in strict DER" : `X.509 version ${version}`;
    super(
      `Cannot verify peer: its certificate is ${kind}, with which the runtime does not check ` +
        "that the peer holds the key; issue a version 3 certificate",
      { reason: "untrusted" },
    );
  }
}

const RECORD_HEAD = 5;
const MESSAGE_HEAD = 4;
const RecordType = { changeCipherSpec: 20, handshake: 22 } as const;
const MessageType = { serverHello: 2, serverKeyExchange: 12 } as const;
/** rustls takes no message over 64 kB, and a server's first flight has at most six. */
const MOST_RECORDED = 6 * 65_536;
/** The signature schemes that rustls offers (RFC 8446, section 4.2.3). */
const SCHEMES: Readonly<Record<string, SignatureScheme>> = {
  "0401": { hash: "sha256" },
  "0501": { hash: "sha384" },
  "0601": { hash: "sha512" },
  "0403": { hash: "sha256" },
  "0503": { hash: "sha384" },
  "0603": { hash: "sha512" },
  "0804": { hash: "sha256", saltLength: 32 },
  "0805": { hash: "sha384", saltLength: 48 },
  "0806": { hash: "sha512", saltLength: 64 },
  "0807": {},
};

/** The start of a client's TLS 1.2 handshake, as it passed on the wire. */
export class Transcript {
  #clientHello: Uint8Array | undefined;
  readonly #received: number[] = [];

  noteSent(bytes: Uint8Array): void {
    this.#clientHello ??= bytes.slice(RECORD_HEAD + MESSAGE_HEAD);
  }

  noteReceived(bytes: Uint8Array): void {
    if (this.#received.length < MOST_RECORDED) {
      for (const byte of bytes) {
        this.#received.push(byte);
      }
    }
  }

  /** Whether the key of `leaf` signed both randoms and the server's share (RFC 8422, section 5.4). */
  isSignedBy(leaf: Certificate): boolean {
    const records = split(Uint8Array.from(this.#received), RECORD_HEAD, 2);
    const end = records.findIndex(({ type }) => type === RecordType.changeCipherSpec);
    const handshake = records.slice(0, end < 0 ? undefined : end)
      .flatMap(({ type, body }) => type === RecordType.handshake ? [...body] : []);
    const messages = split(Uint8Array.from(handshake), MESSAGE_HEAD, 3);
    const [serverHello, exchange] = [MessageType.serverHello, MessageType.serverKeyExchange]
      .map((wanted) => messages.find(({ type }) => type === wanted)?.body);
    if (!this.#clientHello || !serverHello || !exchange) return false;

    const shareSize = 4 + (exchange[3] ?? 0);
    const scheme = SCHEMES[exchange.subarray(shareSize, shareSize + 2).toHex()];
    const randoms = [this.#clientHello, serverHello].flatMap((hello) => [...hello.subarray(2, 34)]);
    const signed = Uint8Array.from([...randoms, ...exchange.subarray(0, shareSize)]);
    return scheme !== undefined &&
      isSignatureOf(leaf, scheme, signed, exchange.slice(shareSize + 4));
  }
}

/** Records and messages both have a head that starts with a type and ends with a length. */
function split(bytes: Uint8Array, headSize: number, lengthSize: number) {
  const parts = [];
  for (let at = 0; at + headSize <= bytes.length;) {
    const type = bytes[at]!;
    at += headSize;
    const length = bytes.subarray(at - lengthSize, at).reduce((sum, byte) => sum * 256 + byte, 0);
    parts.push({ type, body: bytes.subarray(at, at += length) });
  }
  return parts;
}
