// Finds the encoding of the input, and turns it into UTF-8.
import {
  createDecoder,
  type Decoder,
  findCharset,
  isMultiByte,
  leavesByteOrderOpen,
} from "../../internal/charsets.ts";
import { ByteBuffer } from "../memory/byte_buffer.ts";
import { codePointName, quoted } from "../syntax/characters.ts";
import { XmlSyntaxError } from "../errors.ts";
import { advance, FIRST_POSITION } from "../tree/positions.ts";
import { Source } from "../tree/source.ts";
import { hasUsualDeclaration } from "./declaration.ts";

export interface DecodeOptions {
  encoding?: string | undefined;
  fileName?: string | undefined;
}

const PLAIN_UTF8 = { charset: "utf-8", label: "utf-8", markSize: 0 };
const CHUNK = 65_536;
/** The longest declaration that is searched for an encoding, with its runs of spaces as one. */
const LONGEST_DECLARATION = 1024;

/** What the first bytes can tell of the encoding. A longer signature comes before its prefix. */
const SIGNATURES = [
  { bytes: [0xef, 0xbb, 0xbf], encoding: "utf-8", isMark: true },
  { bytes: [0xff, 0xfe, 0x00, 0x00], encoding: "utf-32", isMark: true },
  { bytes: [0x00, 0x00, 0xfe, 0xff], encoding: "utf-32", isMark: true },
  { bytes: [0xff, 0xfe], encoding: "utf-16le", isMark: true },
  { bytes: [0xfe, 0xff], encoding: "utf-16be", isMark: true },
  { bytes: [0x3c, 0x00, 0x00, 0x00], encoding: "utf-32", isMark: false },
  { bytes: [0x00, 0x00, 0x00, 0x3c], encoding: "utf-32", isMark: false },
  { bytes: [0x3c, 0x00], encoding: "utf-16le", isMark: false },
  { bytes: [0x00, 0x3c], encoding: "utf-16be", isMark: false },
  { bytes: [0x4c, 0x6f, 0xa7, 0x94], encoding: "ebcdic", isMark: false },
];

const DECLARED_ENCODING = /[ \t\r\n]encoding[ \t\r\n]*=[ \t\r\n]*(["'])([A-Za-z][\w.-]*)\1/;

/** Gives the input as UTF-8, without a byte-order mark. The scanner checks UTF-8 as it goes. */
export function decode(input: string | Uint8Array, options: DecodeOptions): Source {
  if (typeof input === "string") return encodeString(input, options.fileName);
  const { charset, label, markSize } = detectEncoding(input, options);
  const body = markSize === 0 ? input : input.subarray(markSize);
  const source = Source.of(charset === "utf-8" ? body : transcode(body, label, options.fileName));
  const bytes = isMultiByte(charset) ? new Uint8Array(input) : undefined;
  source.format = { charset, hasMark: markSize > 0, bytes };
  return source;
}

/** `input` must reach past the first ">", or be whole. `label` names the charset for errors. */
export function detectEncoding(
  input: Uint8Array,
  options: DecodeOptions,
): { charset: string; label: string; markSize: number } {
  if (options.encoding === undefined && hasUsualDeclaration(input)) return PLAIN_UTF8;
  const { fileName } = options;
  const fail = (cause: string) => {
    throw new XmlSyntaxError(cause, { line: 1, column: 1, fileName });
  };
  if (input[0] === 0x1f && input[1] === 0x8b) {
    fail('the input is compressed; pipe it through a DecompressionStream("gzip")');
  }
  const signature = SIGNATURES.find(({ bytes }) => bytes.every((byte, i) => input[i] === byte));
  const body = signature?.isMark ? input.subarray(signature.bytes.length) : input;
  const evident = signature?.encoding;
  if (evident !== undefined && findCharset(evident) === undefined) {
    fail(`the input is in ${evident.toUpperCase()}, which is not supported`);
  }

  let label = options.encoding;
  if (label !== undefined) {
    if (findCharset(label) === undefined) {
      throw new TypeError(`Cannot parse XML: the encoding ${quoted(label)} is not supported`);
    }
    if (signature?.isMark || (evident !== undefined && leavesByteOrderOpen(label))) {
      label = evident!;
    }
  } else {
    const declared = declaredEncoding(body, evident);
    const fault = declarationFault(declared, signature);
    if (fault !== undefined) fail(`${fault}; pass the "encoding" option to override it`);
    label = evident ?? declared ?? "utf-8";
  }
  return { charset: findCharset(label)!, label, markSize: input.length - body.length };
}

function encodeString(input: string, fileName: string | undefined): Source {
  const hasMark = input.startsWith("\ufeff");
  const text = hasMark ? input.slice(1) : input;
  if (text.isWellFormed()) {
    const source = Source.of(text);
    if (hasMark) source.format = { charset: undefined, hasMark };
    return source;
  }
  // Encoding would turn the lone surrogate into U+FFFD without a word.
  const index = text.search(/\p{Surrogate}/u);
  const before = new TextEncoder().encode(text.slice(0, index));
  throw new XmlSyntaxError(
    `XML does not allow ${codePointName(text.charCodeAt(index))}`,
    { ...advance(before, 0, before.length, FIRST_POSITION), fileName },
  );
}

/** A declaration is ASCII, so it can be read before its encoding is known. */
function declaredEncoding(body: Uint8Array, evident: string | undefined): string | undefined {
  const step = evident?.startsWith("utf-16") ? 2 : 1;
  let declaration = "";
  for (let i = evident === "utf-16be" ? 1 : 0; i < body.length && body[i] !== 0x3e; i += step) {
    const byte = body[i]!;
    // One space stands for many, so that a cap on the length refuses no legal declaration.
    if (byte <= 0x20 && body[i - step]! <= 0x20) continue;
    declaration += String.fromCharCode(byte);
    if (declaration.length === 6 && !/^<\?xml\s/.test(declaration)) return undefined;
    if (declaration.length > LONGEST_DECLARATION) break;
  }
  return DECLARED_ENCODING.exec(declaration)?.[2];
}

function declarationFault(
  declared: string | undefined,
  signature: { encoding: string; isMark: boolean } | undefined,
): string | undefined {
  if (declared === undefined) {
    if (signature === undefined || signature.isMark) return undefined;
    return "the input looks like UTF-16, but has neither a byte-order mark nor a declared encoding";
  }
  const name = findCharset(declared);
  if (name === undefined) return `the declared encoding ${quoted(declared)} is not supported`;
  const fits = signature === undefined ? !name.startsWith("utf-16") : name === signature.encoding ||
    (signature.encoding === "utf-16be" && leavesByteOrderOpen(declared));
  if (fits) return undefined;
  const actual = signature === undefined ? "is not" : `is ${signature.encoding.toUpperCase()}`;
  return `the declared encoding is ${quoted(declared)}, but the input ${actual}`;
}

function transcode(input: Uint8Array, label: string, fileName: string | undefined): Uint8Array {
  const output = new ByteBuffer(input.length + 3 * Math.min(input.length, CHUNK));
  const transcoder = new Transcoder(label);
  for (let start = 0; start < input.length && transcoder.fault === undefined; start += CHUNK) {
    transcoder.add(input.subarray(start, start + CHUNK), start + CHUNK >= input.length, output);
  }
  if (transcoder.fault === undefined) return output.bytes;
  const position = advance(output.bytes, 0, output.length, FIRST_POSITION);
  throw new XmlSyntaxError(transcoder.fault, { ...position, fileName });
}

/** Turns text in another encoding into UTF-8, a chunk at a time, as far as it decodes. */
export class Transcoder {
  /** Why the output stopped, once it has. */
  fault: string | undefined;
  readonly #label: string;
  /** A strict decoder would not tell how far it got, so this one marks a fault with U+FFFD. */
  readonly #decoder: Decoder;
  /** For the charsets in which U+FFFD may also be meant. */
  readonly #judge: Decoder | undefined;

  constructor(label: string) {
    const charset = findCharset(label)!;
    this.#label = label;
    this.#decoder = createDecoder(charset, { fatal: false });
    if (/^(?:utf-|gb)/.test(charset)) this.#judge = createDecoder(charset, { fatal: true });
  }

  add(bytes: Uint8Array, isLast: boolean, output: ByteBuffer): void {
    const options = { stream: !isLast };
    const text = this.#decoder.decode(bytes, options);
    let isValid = this.#judge !== undefined || !text.includes("\ufffd");
    try {
      this.#judge?.decode(bytes, options);
    } catch {
      isValid = false;
    }
    output.addText(isValid ? text : text.slice(0, text.indexOf("\ufffd")));
    if (isValid) return;
    this.fault =
      `the input is not valid ${this.#label}; pass its real encoding as the "encoding" option`;
  }
}
