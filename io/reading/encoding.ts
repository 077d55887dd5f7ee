// Decodes the text of a reader, and finds the byte at which it is not text.
import { createDecoder, findCharset } from "../../internal/charsets.ts";

/** Decodes whole pieces of text in one encoding. */
export interface Encoding {
  readonly name: string;
  /** The bytes in one code unit. */
  readonly width: 1 | 2;
  /** Which byte of a code unit holds the value of an ASCII character. */
  readonly lowByte: 0 | 1;
  /** Throws at bytes that do not decode, unless the encoding was made lossy. */
  decode(bytes: Uint8Array): string;
  /** The index of the first byte that cannot belong to any text. */
  findFault(bytes: Uint8Array): number;
}

export function getEncoding(label: string, lossy: boolean): Encoding {
  const name = findCharset(label);
  if (name === undefined) {
    throw new RangeError(`Cannot read text: the encoding "${label}" is not supported`);
  }
  const decoder = createDecoder(name, { fatal: false });
  const strict = createDecoder(name, { fatal: true });
  return {
    name,
    width: name.startsWith("utf-16") ? 2 : 1,
    lowByte: name === "utf-16be" ? 1 : 0,
    decode(bytes) {
      // The strict decoder is far slower, so it only judges text that may hold a replacement.
      const text = decoder.decode(bytes);
      return lossy || !text.includes("\ufffd") ? text : strict.decode(bytes);
    },
    findFault: (bytes) => findFault(name, bytes),
  };
}

/** A decoder does not say where it failed: find the block, then the byte, by streaming. */
function findFault(name: string, bytes: Uint8Array): number {
  let valid = 0;
  let characterStart = 0;
  for (const step of [4096, 1]) {
    const decoder = createDecoder(name, { fatal: true });
    try {
      decoder.decode(bytes.subarray(0, valid), { stream: true });
      while (valid < bytes.length) {
        const text = decoder.decode(bytes.subarray(valid, valid + step), { stream: true });
        valid += step;
        if (text !== "") characterStart = valid;
      }
      decoder.decode();
    } catch {
      // Go back far enough to meet the start of the character that failed.
      if (step > 1) characterStart = valid = Math.max(0, valid - step - 4);
    }
  }
  return characterStart;
}
