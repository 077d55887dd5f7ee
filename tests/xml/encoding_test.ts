import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { parse } from "../../xml/mod.ts";
import { bytesOf, syntaxErrorOf, textOf } from "./support.ts";

const declare = (encoding: string) => `<?xml version="1.0" encoding="${encoding}"?>`;
const littleEndian = (text: string) => Buffer.from(text, "utf16le");
const bigEndian = (text: string) => littleEndian(text).swap16();

Deno.test("a byte-order mark is followed and dropped", async () => {
  const body = "<a>\ufeffé😀</a>";
  const inputs = [
    bytesOf(0xef, 0xbb, 0xbf, declare("UTF-8"), body),
    `\ufeff${body}`,
    ...[littleEndian, bigEndian].flatMap((
      encode,
    ) => [encode(`\ufeff${body}`), encode(`\ufeff${declare("UTF-16")}${body}`)]),
  ];
  for (const input of inputs) assert.equal(await textOf(input), "\ufeffé😀");
});

Deno.test("the declared encoding is used", async () => {
  const cases: [string, number[], string][] = [
    ["ISO-8859-1", [0xe7, 0x80, 0x41, 0x9f], "ç\x80A\x9f"],
    ["windows-1252", [0xe7, 0x80], "ç€"],
    ["ISO-8859-9", [0xf0, 0x80], "ğ\x80"],
    ["ISO-8859-15", [0xa4], "€"],
    ["KOI8-R", [0xf6], "Ж"],
    ["Shift_JIS", [0x93, 0xfa], "日"],
    ["ISO-2022-JP", [0x1b, 0x24, 0x42, 0x46, 0x7c, 0x1b, 0x28, 0x42], "日"],
    ["US-ASCII", [0x41], "A"],
  ];
  for (const [encoding, bytes, text] of cases) {
    assert.equal(await textOf(bytesOf(declare(encoding), "<a>", ...bytes, "</a>")), text);
  }
  assert.equal(await textOf(bigEndian(`${declare("UTF-16BE")}<a>é</a>`)), "é");
  const spaced = `<?xml version='1.0'${" ".repeat(5000)}encoding = 'latin1'?><a>`;
  assert.equal(await textOf(bytesOf(spaced, 0xe7, "</a>")), "ç");
});

Deno.test("a long input is transcoded whole", async () => {
  const text = "x😀".repeat(30_000);
  assert.equal(await textOf(littleEndian(`\ufeff<a>${text}</a>`)), text);
});

Deno.test("the encoding option overrides the declaration, which a string never heeds", async () => {
  assert.equal(
    await textOf(bytesOf(declare("UTF-8"), "<a>", 0xe7, "</a>"), { encoding: "latin1" }),
    "ç",
  );
  assert.equal(await textOf(bigEndian("<a>ç</a>"), { encoding: "utf-16" }), "ç");
  assert.equal(await textOf(bytesOf("\ufeff<a>ç</a>"), { encoding: "latin1" }), "ç");
  assert.equal(await textOf(`${declare("UTF-16")}<a>ç</a>`), "ç");
  assert.throws(
    () => parse(bytesOf("<a/>"), { encoding: "klingon" }),
    /"klingon" is not supported/,
  );
});

Deno.test("bytes that do not decode are refused with their place and the option's name", () => {
  const cases: [Uint8Array, RegExp][] = [
    [
      bytesOf("<a>\nfa", 0xe7, "ade</a>"),
      /line 2, column 3: the input is not valid UTF-8.*"encoding" option/,
    ],
    [bytesOf("<a><!--", 0xe7, "--></a>"), /not valid UTF-8/],
    [bytesOf("<", 0xe7, "/>"), /not valid UTF-8/],
    [
      bytesOf(declare("US-ASCII"), "\n<a>", 0xe7, "</a>"),
      /line 2, column 4: .*not valid US-ASCII.*"encoding" option/,
    ],
    [
      littleEndian(`\ufeff<a>${"\n".repeat(20_000)}x\udc00</a>`),
      /line 20001, column 2: .*not valid utf-16le/,
    ],
    [bytesOf(declare("UTF-16"), "<a/>"), /"UTF-16", but the input is not.*"encoding" option/],
    [bytesOf("\ufeff", declare("latin1"), "<a/>"), /"latin1", but the input is UTF-8/],
    [bigEndian(`\ufeff${declare("UTF-8")}<a/>`), /"UTF-8", but the input is UTF-16BE/],
    [littleEndian("<a/>"), /looks like UTF-16/],
    [bytesOf(declare("klingon"), "<a/>"), /"klingon" is not supported/],
    [bytesOf(0xff, 0xfe, 0, 0, "<", 0, 0, 0), /UTF-32, which is not supported/],
  ];
  for (const [input, message] of cases) assert.match(syntaxErrorOf(input).message, message);
});
