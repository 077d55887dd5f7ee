import assert from "node:assert/strict";
import { createDecoder, findCharset, findWebCharset } from "../../internal/charsets.ts";

const decode = (name: string | undefined, ...bytes: number[]) =>
  createDecoder(name!, { fatal: true }).decode(Uint8Array.from(bytes));

Deno.test("the usual aliases of a charset give its one name", () => {
  const aliases = {
    "utf-8": ["UTF8", "utf_8", " utf-8 ", "cp65001", "unicode-1-1-utf-8"],
    "utf-16le": ["UTF-16", "UCS-2", "UTF16LE"],
    "utf-16be": ["UCS-2BE", "utf_16_be"],
    "us-ascii": ["ASCII", "ANSI_X3.4-1968", "ISO646-US"],
    "iso-8859-1": ["latin-1", "Latin_1", "ISO8859_1", "ISO_8859-1:1987", "8859_1", "CP819"],
    "iso-8859-2": ["latin-2", "ISO-LATIN-2"],
    "iso-8859-11": ["TIS-620", "iso885911"],
    "iso-8859-15": ["LATIN-9", "ISO8859-15"],
    "windows-1252": ["Cp1252", "win-1252", "x-cp1252"],
    macintosh: ["MacRoman", "mac-roman", "mac"],
    shift_jis: ["CP932", "SJIS", "Shift-JIS", "Windows-31J"],
    gbk: ["CP936", "EUC-CN", "GB2312"],
    "euc-kr": ["CP949", "UHC"],
    big5: ["CP950", "BIG-5"],
    ibm437: ["CP437"],
  };
  for (const [name, labels] of Object.entries(aliases)) {
    for (const label of labels) assert.equal(findCharset(label), name, label);
  }
  for (const label of ["", "klingon", "iso-8859-12", "utf-32", "utf-7", "replacement"]) {
    assert.equal(findCharset(label), undefined, label);
  }
});

Deno.test("only the web takes an ISO charset for the code page that extends it", () => {
  assert.equal(decode(findCharset("latin-1"), 0x80, 0xe9), "\x80é");
  assert.equal(decode(findWebCharset("latin-1"), 0x80, 0xe9), "€é");
  assert.equal(decode(findCharset("latin5"), 0x80, 0xf0), "\x80ğ");
  assert.equal(decode(findWebCharset("ascii"), 0xe9), "é");
  assert.throws(() => decode(findCharset("ascii"), 0xe9), TypeError);
  assert.equal(decode(findCharset("cp850"), 0x41, 0x82, 0xff), "Aé\xa0");
});
