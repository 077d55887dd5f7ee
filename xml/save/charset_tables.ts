// The bytes of each character in a legacy charset. The runtime encodes only UTF-8, so a table is
// made by asking the charset's decoder.
import { getOrInsert } from "../../internal/get_or_insert.ts";
import { createDecoder, isMultiByte } from "../../internal/charsets.ts";

/** By UTF-16 unit, its code: one, two or four bytes with the first highest, or 0 for none. */
export type CharsetTable = Uint32Array;

type Ranges = readonly (readonly [first: number, last?: number])[];

/** The pairs of bytes that are no vendor's addition. */
const COMMON_PAIRS: Record<string, (lead: number, trail: number) => boolean> = {
  "shift_jis": (lead) => lead < 0x85 || (lead >= 0x88 && lead <= 0xea),
  "euc-jp": (lead) => lead >= 0xa1 && lead !== 0xad && lead <= 0xf4,
  "big5": (lead) => lead >= 0xa1 && lead <= 0xf9,
};
const isCommonEuc = (lead: number, trail: number) => lead >= 0xa1 && trail >= 0xa1;

/** The other codes that iconv refuses, or reads as other characters than the web does. */
const DISPUTED_CODES: Record<string, Ranges> = {
  "shift_jis": [[0x8160, 0x8161], [0x817c], [0x8191, 0x8192], [0x81ca]],
  "euc-jp": [[0xa1c1, 0xa1c2], [0xa1dd], [0xa1f1, 0xa1f2], [0xa2cc]],
  "gbk": [[0x80], [0xa1a4], [0xa1aa], [0xa2a1, 0xa2aa], [0xa6d9, 0xa6f5], [0xa8bb, 0xa8c0]],
  "big5": [[0xa3c0, 0xa3e1], [0xc6a1, 0xc8fe], [0xf9d6, 0xf9fe]],
  "iso-8859-11": [[0xa0]],
  "windows-1255": [[0xca]],
  "koi8-u": [[0xae], [0xbe]],
  "macintosh": [[0xc6]],
  "x-mac-cyrillic": [[0xff]],
};
const CONTROL_OR_PRIVATE = /[\x80-\x9f\ue000-\uf8ff]/;

/** GB18030 numbers its four-byte codes. These have the rest of the first plane, and the others. */
const FIRST_PLANE_QUADS = 39_420;
const FIRST_ASTRAL_QUAD = 189_000;

const tables = new Map<string, CharsetTable>();

export function tableOf(charset: string): CharsetTable {
  return getOrInsert(tables, charset, () => {
    const table = new Uint32Array(0x10000);
    const decoder = createDecoder(charset, { fatal: false });
    const bytes = new Uint8Array(4);
    const learn = (code: number) => {
      const text = decoder.decode(bytes.subarray(0, writeCode(code, bytes, 0)));
      if (text.length === 1 && text !== "\ufffd") table[text.charCodeAt(0)] ||= code;
    };
    // Only the web reads 0x80 as the euro sign in GB18030.
    for (let byte = 1; byte <= (charset === "gb18030" ? 0x7f : 0xff); byte++) learn(byte);
    if (!isMultiByte(charset)) return table;
    // A character with two spellings gets the common one, or else the later, as Windows writes it.
    for (let pair = 0x8100; pair <= 0xfeff; pair++) if (isCommon(charset, pair)) learn(pair);
    for (let pair = 0xfeff; pair >= 0x8100; pair--) if (!isCommon(charset, pair)) learn(pair);
    if (charset === "gb18030") { for (let i = 0; i < FIRST_PLANE_QUADS; i++) learn(quadAt(i)); }
    return table;
  });
}

/** The code of a character, or 0 if the charset lacks it. */
export function codeOf(point: number, charset: string, table: CharsetTable): number {
  if (point <= 0xffff) return table[point]!;
  return charset === "gb18030" ? quadAt(FIRST_ASTRAL_QUAD + point - 0x10000) : 0;
}

/** Whether the charset has the character, in bytes that other programs read alike. */
export function isPortable(character: string, charset: string): boolean {
  const code = codeOf(character.codePointAt(0)!, charset, tableOf(charset));
  return code !== 0 && isCommon(charset, code) && !CONTROL_OR_PRIVATE.test(character) &&
    !DISPUTED_CODES[charset]?.some(([first, last = first]) => code >= first && code <= last);
}

/** A copy of the charset's table, in which the characters of `text` are as `input` spells them. */
export function tableFor(input: Uint8Array, text: string, charset: string): CharsetTable {
  const table = tableOf(charset).slice();
  for (let i = 0, at = 0; i < text.length; i++) {
    const point = text.codePointAt(i)!;
    if (point > 0xffff) i++;
    const size = sizeOf(codeOf(point, charset, table));
    // A sequence of another size puts the two out of step, which the caller's check then finds.
    if (size === 2) table[point] = input[at]! << 8 | input[at + 1]!;
    at += size;
  }
  return table;
}

/** Gives the bytes, or the first code point that the charset lacks. */
export function encodeText(
  text: string,
  charset: string,
  table: CharsetTable,
): Uint8Array | number {
  const bytes = new Uint8Array(text.length * (charset === "gb18030" ? 4 : 2));
  let length = 0;
  for (let i = 0; i < text.length; i++) {
    const point = text.codePointAt(i)!;
    if (point > 0xffff) i++;
    const code = codeOf(point, charset, table);
    if (code === 0) return point;
    length = writeCode(code, bytes, length);
  }
  return bytes.subarray(0, length);
}

function isCommon(charset: string, code: number): boolean {
  if (code <= 0xff) return true;
  return code <= 0xffff && (COMMON_PAIRS[charset] ?? isCommonEuc)(code >> 8, code & 0xff);
}

function quadAt(index: number): number {
  const digit = (unit: number, base: number) => Math.floor(index / unit) % base;
  return 0x81308130 + digit(12_600, 126) * 2 ** 24 +
    (digit(1260, 10) << 16 | digit(10, 126) << 8 | digit(1, 10));
}

function sizeOf(code: number): number {
  return code <= 0xff ? 1 : code <= 0xffff ? 2 : 4;
}

/** Gives the offset after the code. */
function writeCode(code: number, bytes: Uint8Array, at: number): number {
  for (let shift = 8 * sizeOf(code) - 8; shift >= 0; shift -= 8) bytes[at++] = code >>> shift;
  return at;
}
