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

// `TextDecoder` takes all of these for windows-1252, which differs at 0x80 to 0x9f.
const LATIN1 = /^(?:iso[-_]?8859-?1(?::1987)?|latin-?1|l1|cp819|ibm819|csisolatin1|iso-ir-100)$/;
const ASCII = /^(?:(?:us-)?ascii|ansi_x3\.4-1968)$/;

/** Longer marks come first: that of UTF-32LE starts with that of UTF-16LE. */
const BYTE_ORDER_MARKS = [
  { label: "utf-32le", bytes: [0xff, 0xfe, 0, 0] },
  { label: "utf-32be", bytes: [0, 0, 0xfe, 0xff] },
  { label: "utf-8", bytes: [0xef, 0xbb, 0xbf] },
  { label: "utf-16le", bytes: [0xff, 0xfe] },
  { label: "utf-16be", bytes: [0xfe, 0xff] },
];

/** The mark that `head` starts with, or `"undecided"` if the bytes still to come will tell. */
export function findByteOrderMark(
  head: Uint8Array,
  isWhole: boolean,
): { label: string; bytes: number[] } | "undecided" | undefined {
  for (const mark of BYTE_ORDER_MARKS) {
    if (!mark.bytes.every((byte, index) => index >= head.length || head[index] === byte)) continue;
    if (head.length >= mark.bytes.length) return mark;
    if (!isWhole) return "undecided";
  }
  return undefined;
}

export function getEncoding(label: string, lossy: boolean): Encoding {
  const name = label.trim().toLowerCase();
  if (LATIN1.test(name)) return singleByteEncoding("iso-8859-1", 0xff, lossy);
  if (ASCII.test(name)) return singleByteEncoding("us-ascii", 0x7f, lossy);
  let decoder: TextDecoder;
  try {
    decoder = new TextDecoder(name, { ignoreBOM: true });
  } catch (cause) {
    throw new RangeError(`Cannot read text: the encoding "${label}" is not supported`, { cause });
  }
  const strict = new TextDecoder(name, { fatal: true, ignoreBOM: true });
  return {
    name: decoder.encoding,
    width: decoder.encoding.startsWith("utf-16") ? 2 : 1,
    lowByte: decoder.encoding === "utf-16be" ? 1 : 0,
    decode(bytes) {
      // The strict decoder is far slower, so it only judges text that may hold a replacement.
      const text = decoder.decode(bytes);
      return lossy || !text.includes("\ufffd") ? text : strict.decode(bytes);
    },
    findFault: (bytes) => findFault(decoder.encoding, bytes),
  };
}

function singleByteEncoding(name: string, highest: number, lossy: boolean): Encoding {
  const utf16 = new TextDecoder("utf-16le");
  const findFault = (bytes: Uint8Array) => bytes.findIndex((byte) => byte > highest);
  const decode = (bytes: Uint8Array) => {
    const units = new Uint16Array(bytes);
    if (highest === 0xff || findFault(bytes) < 0) return utf16.decode(units);
    if (!lossy) throw new TypeError(`The data is not ${name}`);
    return utf16.decode(units.map((unit) => unit > highest ? 0xfffd : unit));
  };
  return { name, width: 1, lowByte: 0, decode, findFault };
}

/** `TextDecoder` does not say where it failed: find the block, then the byte, by streaming. */
function findFault(name: string, bytes: Uint8Array): number {
  let valid = 0;
  let characterStart = 0;
  for (const step of [4096, 1]) {
    const decoder = new TextDecoder(name, { fatal: true, ignoreBOM: true });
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
