// Collects a form's fields as bytes, and decodes them once their encoding is known.
import { createDecoder, type Decoder, findWebCharset } from "../../internal/charsets.ts";
import { HttpError } from "./http_error.ts";

const [AMPERSAND, EQUALS, PERCENT, PLUS, SPACE] = [0x26, 0x3d, 0x25, 0x2b, 0x20];
/** The field in which a browser names the encoding of its form. */
const CHARSET_FIELD = "_charset_";
const lossyUtf8 = new TextDecoder();

/** Makes the error for a form that cannot be read. */
export function formError(status: number, reason: string, cause?: unknown): HttpError {
  return new HttpError(status, `Cannot read form: ${reason}`, cause === undefined ? {} : { cause });
}

/** A form's fields, kept as bytes to the end, since any of them may name the others' encoding. */
export class FormFields {
  readonly #fields: { name: Uint8Array; value: Uint8Array; encoding: string | undefined }[] = [];
  readonly #decoders = new Map<string, Decoder>();
  readonly #maxFields: number;
  #count = 0;
  #encoding: string;

  constructor(maxFields: number, encoding: string) {
    this.#maxFields = maxFields;
    this.#encoding = encoding;
  }

  /** Counts a field or file against the limit. */
  count(): void {
    if (++this.#count > this.#maxFields) {
      throw formError(413, `it has more than ${this.#maxFields} fields`);
    }
  }

  /** `charset` is that of a Content-Type, which has the last word. */
  add(name: Uint8Array, value: Uint8Array, charset: string | undefined): void {
    if (name.length === CHARSET_FIELD.length && lossyUtf8.decode(name) === CHARSET_FIELD) {
      this.#encoding = lossyUtf8.decode(value) || this.#encoding;
    }
    // Its standard name: `charset` is a slice of a header, and would keep all of that in memory.
    this.#fields.push({
      name,
      value,
      encoding: charset ? this.#decoderFor(charset).encoding : undefined,
    });
  }

  addUrlEncoded(bytes: Uint8Array, charset?: string): void {
    for (let start = 0, end; start < bytes.length; start = end + 1) {
      end = bytes.indexOf(AMPERSAND, start);
      if (end < 0) end = bytes.length;
      if (end === start) continue;
      this.count();
      const pair = bytes.subarray(start, end);
      const equals = pair.indexOf(EQUALS);
      const nameEnd = equals < 0 ? pair.length : equals;
      const name = percentDecode(pair.subarray(0, nameEnd), SPACE);
      this.add(name, percentDecode(pair.subarray(nameEnd + 1), SPACE), charset);
    }
  }

  /** Keeps the fields so far from a `_charset_` that comes later. */
  fixEncodings(): void {
    for (const field of this.#fields) field.encoding ??= this.#encoding;
  }

  /** Refuses bytes that are no text in their encoding, as a guess would be stored for good. */
  decode(bytes: Uint8Array, charset: string = this.#encoding): string {
    const decoder = this.#decoderFor(charset);
    try {
      return decoder.decode(bytes);
    } catch {
      throw formError(
        400,
        `it holds text that is not ${decoder.encoding}; name its encoding in the Content-Type's ` +
          `charset or in a ${CHARSET_FIELD} field`,
      );
    }
  }

  toSearchParams(): URLSearchParams {
    const form = new URLSearchParams();
    for (const { name, value, encoding } of this.#fields) {
      form.append(this.decode(name, encoding), this.decode(value, encoding));
    }
    return form;
  }

  #decoderFor(charset: string): Decoder {
    let decoder = this.#decoders.get(charset.toLowerCase());
    if (decoder !== undefined) return decoder;
    const name = findWebCharset(charset);
    if (name === undefined) {
      throw formError(415, `its charset ${JSON.stringify(charset.slice(0, 40))} is unknown`);
    }
    decoder = createDecoder(name, { fatal: true });
    this.#decoders.set(decoder.encoding, decoder);
    return decoder;
  }
}

/** Undoes %XX in place. A stray % stays, as in the URL standard. */
export function percentDecode(bytes: Uint8Array, plusMeans: number = PLUS): Uint8Array {
  let length = 0;
  for (let index = 0; index < bytes.length; index++) {
    let byte = bytes[index]!;
    if (byte === PLUS) {
      byte = plusMeans;
    } else if (byte === PERCENT) {
      const escaped = hexValue(bytes[index + 1]) * 16 + hexValue(bytes[index + 2]);
      if (escaped >= 0) [byte, index] = [escaped, index + 2];
    }
    bytes[length++] = byte;
  }
  return bytes.subarray(0, length);
}

function hexValue(digit = 0): number {
  if (digit >= 0x30 && digit <= 0x39) return digit - 0x30;
  const lowerCase = digit | 0x20;
  return lowerCase >= 0x61 && lowerCase <= 0x66 ? lowerCase - 0x57 : NaN;
}
