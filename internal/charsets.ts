// Resolves the labels of character encodings, and makes their decoders.

/** What `TextDecoder` has, so that one can stand for the other. */
export interface Decoder {
  /** The name that `findCharset` gives. */
  readonly encoding: string;
  decode(bytes?: Uint8Array, options?: { stream?: boolean }): string;
}

/** A byte-order mark, with the charset that it announces. UTF-32 has no decoder. */
export interface ByteOrderMark {
  readonly label: string;
  readonly bytes: readonly number[];
}

/** Longer marks come first: that of UTF-32LE starts with that of UTF-16LE. */
const BYTE_ORDER_MARKS: readonly ByteOrderMark[] = [
  { label: "utf-32le", bytes: [0xff, 0xfe, 0, 0] },
  { label: "utf-32be", bytes: [0, 0, 0xfe, 0xff] },
  { label: "utf-8", bytes: [0xef, 0xbb, 0xbf] },
  { label: "utf-16le", bytes: [0xff, 0xfe] },
  { label: "utf-16be", bytes: [0xfe, 0xff] },
];

/** Labels of UTF-16 that leave the byte order open, without their punctuation. */
const EITHER_UTF16 = /^(?:utf16|(?:cs)?unicode|(?:iso10646)?ucs2)$/;

/** The labels of iconv, Java, .NET and Python, in lower case and without their punctuation. */
const ALIASES: readonly (readonly [label: RegExp, name: string])[] = [
  [/^(?:utf8(?:bom|sig|mb4)?|cp65001)$/, "utf-8"],
  [EITHER_UTF16, "utf-16le"],
  [/^(?:utf16|ucs2)([lb]e)$/, "utf-16$1"],
  [/^(?:(?:us|cs)?ascii|us|ansix34(?:1968|1986)?|iso646us|(?:cp|ibm)367|isoir6)$/, "us-ascii"],
  [/^(?:(?:(?:cs)?iso)?latin1|l1|(?:cp|ibm)819|isoir100)$/, "iso-8859-1"],
  [/^(?:(?:(?:cs)?iso)?latin5|l5|isoir148)$/, "iso-8859-9"],
  [/^tis620\d*$/, "iso-8859-11"],
  [/^(?:iso)?8859(\d\d?)(?:(?:19|20)\d\d)?$/, "iso-8859-$1"],
  [/^(?:iso)?l(?:atin)?([234])$/, "iso-8859-$1"],
  [/^l(?:atin)?6$/, "iso-8859-10"],
  [/^l(?:atin)?7$/, "iso-8859-13"],
  [/^l(?:atin)?8$/, "iso-8859-14"],
  [/^l(?:atin)?9$/, "iso-8859-15"],
  [/^l(?:atin)?10$/, "iso-8859-16"],
  [/^(?:cp|ms|win|windows)(125\d|874)$/, "windows-$1"],
  [/^msansi$/, "windows-1252"],
  [/^(?:cp|ibm)?(437|850|866)$/, "ibm$1"],
  [/^x?mac(?:os)?roman$/, "macintosh"],
  [/^x?mac(?:cyrillic|ukrainian)$/, "x-mac-cyrillic"],
  [/^koi8([ru])$/, "koi8-$1"],
  [/^(?:(?:cp|ms|windows)932|shiftjis|sjis(?:win|open)?|(?:cs)?windows31j)$/, "shift_jis"],
  [/^(?:eucjp(?:ms|win|open)?|ujis|cp51932)$/, "euc-jp"],
  [/^iso2022jp$/, "iso-2022-jp"],
  [/^(?:(?:cp|ms|windows)936|euccn|gb2312)$/, "gbk"],
  [/^gb18030$/, "gb18030"],
  [/^(?:(?:cp|ms|mscp|windows)949|euckr|uhc)$/, "euc-kr"],
  [/^(?:(?:cp|ms|windows)950|big(?:5|five)(?:hkscs)?)$/, "big5"],
];

/** `TextDecoder`, like the web, takes each of these for the code page that extends it. */
const CODE_PAGES = new Map([
  ["us-ascii", "windows-1252"],
  ["iso-8859-1", "windows-1252"],
  ["iso-8859-9", "windows-1254"],
  ["iso-8859-11", "windows-874"],
]);

/** Bytes 0x80 to 0xff of the DOS code pages that `TextDecoder` lacks. */
const DOS_PAGES = new Map([
  [
    "ibm437",
    "ÇüéâäàåçêëèïîìÄÅÉæÆôöòûùÿÖÜ¢£¥₧ƒáíóúñÑªº¿⌐¬½¼¡«»░▒▓│┤╡╢╖╕╣║╗╝╜╛┐" +
    "└┴┬├─┼╞╟╚╔╩╦╠═╬╧╨╤╥╙╘╒╓╫╪┘┌█▄▌▐▀αßΓπΣσµτΦΘΩδ∞φε∩≡±≥≤⌠⌡÷≈°∙·√ⁿ²■\xa0",
  ],
  [
    "ibm850",
    "ÇüéâäàåçêëèïîìÄÅÉæÆôöòûùÿÖÜø£Ø×ƒáíóúñÑªº¿®¬½¼¡«»░▒▓│┤ÁÂÀ©╣║╗╝¢¥┐" +
    "└┴┬├─┼ãÃ╚╔╩╦╠═╬¤ðÐÊËÈıÍÎÏ┘┌█▄¦Ì▀ÓßÔÒõÕµþÞÚÛÙýÝ¯´\xad±‗¾¶§÷¸°¨·¹³²■\xa0",
  ],
]);

const REPLACEMENT = 0xfffd;
const withoutPunctuation = (label: string) => label.toLowerCase().replace(/[-_.:\s]/g, "");

/**
 * The standard name, in lower case, of the charset that `label` stands for, or `undefined` if it
 * cannot be decoded. Latin-1 and ASCII mean just that.
 */
export function findCharset(label: string): string | undefined {
  if (label === "utf-8" || label === "UTF-8") return "utf-8";
  const bare = withoutPunctuation(label);
  const alias = ALIASES.find(([pattern]) => pattern.test(bare));
  const name = alias === undefined ? label : bare.replace(...alias);
  if (CODE_PAGES.has(name) || DOS_PAGES.has(name)) return name;
  try {
    return new TextDecoder(name).encoding;
  } catch {
    return undefined;
  }
}

/** As `findCharset`, but as browsers mean a label: Latin-1 and ASCII are windows-1252. */
export function findWebCharset(label: string): string | undefined {
  const name = findCharset(label);
  return name === undefined ? undefined : CODE_PAGES.get(name) ?? name;
}

/** Whether a name that `findCharset` gave is one of the East Asian charsets. */
export function isMultiByte(name: string): boolean {
  return name !== "utf-8" && /^(?:shift_jis|euc-|iso-2022-|gb|big5)/.test(name);
}

/** Whether `label` names UTF-16 without a byte order. `findCharset` takes it for little-endian. */
export function leavesByteOrderOpen(label: string): boolean {
  return EITHER_UTF16.test(withoutPunctuation(label));
}

/** The mark that `head` starts with, or `"undecided"` if the bytes still to come will tell. */
export function findByteOrderMark(head: Uint8Array): ByteOrderMark | undefined;
export function findByteOrderMark(
  head: Uint8Array,
  isWhole: boolean,
): ByteOrderMark | "undecided" | undefined;
export function findByteOrderMark(head: Uint8Array, isWhole = true) {
  for (const mark of BYTE_ORDER_MARKS) {
    if (!mark.bytes.every((byte, index) => index >= head.length || head[index] === byte)) continue;
    if (head.length >= mark.bytes.length) return mark;
    if (!isWhole) return "undecided";
  }
  return undefined;
}

/**
 * Makes a decoder for a name that `findCharset` gave. It keeps a byte-order mark, as U+FEFF. With
 * `fatal` it throws a `TypeError` at bytes that do not decode, and otherwise gives U+FFFD.
 */
export function createDecoder(name: string, { fatal }: { fatal: boolean }): Decoder {
  const table = singleByteTable(name);
  if (table === undefined) return new TextDecoder(name, { fatal, ignoreBOM: true });
  const utf16 = new TextDecoder("utf-16le");
  return {
    encoding: name,
    decode(bytes = new Uint8Array()) {
      const units = new Uint16Array(bytes);
      if (name === "iso-8859-1") return utf16.decode(units);
      for (let i = 0; i < units.length; i++) units[i] = table[units[i]!]!;
      if (fatal && units.includes(REPLACEMENT)) throw new TypeError(`The data is not ${name}`);
      return utf16.decode(units);
    },
  };
}

/** The character of each byte, for the charsets that `TextDecoder` cannot be asked for. */
function singleByteTable(name: string): Uint16Array | undefined {
  const codePage = CODE_PAGES.get(name);
  let upperHalf = DOS_PAGES.get(name);
  if (codePage === undefined && upperHalf === undefined) return undefined;
  const table = Uint16Array.from({ length: 256 }, (_, byte) => byte);
  if (name === "us-ascii") return table.fill(REPLACEMENT, 0x80);
  // Where a code page has its extra letters, up to 0x9f, the ISO charset has control characters.
  upperHalf ??= new TextDecoder(codePage).decode(Uint8Array.from(table.subarray(0xa0)));
  for (let i = 0; i < upperHalf.length; i++) {
    table[table.length - upperHalf.length + i] = upperHalf.charCodeAt(i);
  }
  return table;
}
