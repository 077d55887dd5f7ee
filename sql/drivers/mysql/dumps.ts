// What mysqldump writes is not text: its strings hold bytes as they are, in any character set.
import { decodeScript, scriptEncoding } from "../../text/script_text.ts";
import { StatementParser } from "../../text/statement_parser.ts";
import { mysqlSyntax } from "../../text/syntaxes.ts";
import { refusal, tokenize } from "../../text/tokenize.ts";

/** With --compact a dump has no heading, but it still has one of the others. */
const SIGN_OF_DUMP = /^\uFEFF?-- (?:MySQL|MariaDB) dump |^\/\*M?!\d{5}|[(,]_binary '/m;
const SETS_CHARSET = /\b(?:NAMES|character_set_client *=) *'?(\w+)/i;
/** In these, the second byte of a character may be that of a backslash or a backtick. */
const UNREADABLE = /^(?:big5|cp932|gbk|gb18030|sjis)$/;
const NOT_ASCII = /[^\0-\x7f]/;
const ESCAPED: Readonly<Record<string, number>> = { 0: 0, b: 8, t: 9, n: 10, r: 13, Z: 26 };
const [BACKSLASH, QUOTE] = [0x5c, 0x27];

/** A dump turns NO_BACKSLASH_ESCAPES off before its first row. */
const SYNTAX = mysqlSyntax(() => true);

export function mysqlScriptText(script: string | Uint8Array): string {
  if (script instanceof Uint8Array && scriptEncoding(script) === "utf-8") {
    // One character for each byte, so that an offset in either is right for both.
    const view = new TextDecoder("latin1").decode(script);
    if (SIGN_OF_DUMP.test(view)) return new DumpReader(script, view).text();
  }
  const text = decodeScript(script);
  // Reading it as text has put U+FFFD in the place of each byte that is not UTF-8.
  if (typeof text === "string" && text.includes("\uFFFD") && SIGN_OF_DUMP.test(text)) {
    throw refusal(
      "the dump's values were damaged when it was read as text; give its bytes, from Deno.readFile()",
    );
  }
  return text;
}

/** Writes in hexadecimal each value that is not UTF-8 text. All else, and so each line, stays. */
class DumpReader {
  readonly #utf8 = new TextDecoder("utf-8", { fatal: true, ignoreBOM: true });
  readonly #bytes: Uint8Array;
  readonly #view: string;
  /** That of the rows, and the last that was named for a table's or a routine's definition. */
  #charsets = { rows: "utf8mb4", definition: "utf8mb4" };

  constructor(bytes: Uint8Array, view: string) {
    const markSize = view.startsWith("ï»¿") ? 3 : 0;
    this.#bytes = bytes.subarray(markSize);
    this.#view = view.slice(markSize);
  }

  text(): string {
    let text = "";
    let copied = 0;
    const statements = new StatementParser(SYNTAX).parseScript(this.#view);
    for (const { keyword, source, start, end, line } of statements) {
      if (keyword === "set") this.#noteCharset(source);
      if (!NOT_ASCII.test(source)) continue;
      // Between statements there are only comments.
      text += new TextDecoder().decode(this.#bytes.subarray(copied, start));
      const hasRows = keyword === "insert" || keyword === "replace";
      text += hasRows ? this.#rows(start, end, line) : this.#definition(start, end, line);
      copied = end;
    }
    return text + new TextDecoder().decode(this.#bytes.subarray(copied));
  }

  #noteCharset(statement: string): void {
    const [setting, name] = SETS_CHARSET.exec(statement) ?? [];
    if (name === undefined) return;
    this.#charsets.definition = name.toLowerCase();
    if (!/^names/i.test(setting!)) return;
    this.#charsets.rows = this.#charsets.definition;
    if (!UNREADABLE.test(this.#charsets.rows)) return;
    throw refusal(`the dump is in ${name}; make it again with --default-character-set=utf8mb4`);
  }

  #rows(start: number, end: number, line: number): string {
    const isUtf8 = this.#charsets.rows.startsWith("utf8");
    const whole = isUtf8 ? this.#asUtf8(start, end) : undefined;
    if (whole !== undefined) return whole;
    const source = this.#view.slice(start, end);
    let text = "";
    let copied = start;
    let previous = "";
    for (const token of tokenize(source, SYNTAX)) {
      const written = source.slice(token.start, token.end);
      const [from, to] = [start + token.start, start + token.end];
      const isString = written[0] === "'" && NOT_ASCII.test(written);
      if (isString && !(isUtf8 && this.#asUtf8(from, to) !== undefined)) {
        // A column of bytes takes them as they are, whatever character set they are said to be in.
        const charset = isUtf8 || previous[0] === "_" ? "" : `_${this.#charsets.rows} `;
        const hex = unescape(this.#bytes.subarray(from + 1, to - 1)).toHex();
        text += `${this.#definition(copied, from, line)} ${charset}X'${hex}'`;
        copied = to;
      }
      previous = written;
    }
    return text + this.#definition(copied, end, line);
  }

  #definition(start: number, end: number, line: number): string {
    const text = this.#asUtf8(start, end);
    if (text !== undefined) return text;
    // MySQL's latin1 is the web's.
    if (Object.values(this.#charsets).includes("latin1")) return this.#view.slice(start, end);
    throw refusal(`the statement on line ${line} is neither UTF-8 nor latin1`);
  }

  #asUtf8(start: number, end: number): string | undefined {
    try {
      return this.#utf8.decode(this.#bytes.subarray(start, end));
    } catch {
      return undefined;
    }
  }
}

/** The bytes that the inside of a string stands for. */
function unescape(written: Uint8Array): Uint8Array {
  const bytes = new Uint8Array(written.length);
  let size = 0;
  for (let at = 0; at < written.length; at++) {
    let byte = written[at]!;
    if (byte === QUOTE) at++;
    else if (byte === BACKSLASH) {
      const next = String.fromCharCode(written[at + 1]!);
      // Before a wildcard, the backslash stays.
      if (next !== "%" && next !== "_") {
        at++;
        byte = ESCAPED[next] ?? written[at]!;
      }
    }
    bytes[size++] = byte;
  }
  return bytes.subarray(0, size);
}
