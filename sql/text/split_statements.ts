// Cuts a text into statements. In a script it also reads what is meant for the database's own
// client: DELIMITER, psql's commands, and the rows that follow a COPY.
import type { BodyTracker } from "./bodies.ts";
import type { Syntax } from "./syntaxes.ts";
import { Lexer, refusal, type Token } from "./tokenize.ts";

/** The tokens of one statement, without the semicolon or the delimiter after it. */
export interface SplitStatement {
  readonly tokens: readonly Token[];
  /** Where it starts, from 1. */
  readonly line: number;
  /** Whether it is a COPY from the client, or to it. */
  readonly copyDirection: "from" | "to" | undefined;
  readonly copyData: string | undefined;
}

/** pg_dump writes these to keep psql from running other commands, and we run none. */
const HARMLESS_COMMANDS = ["\\restrict", "\\unrestrict"];
const REST_OF_LINE = /[^\n\r]*(?:\r\n?|\n)?/y;
const END_OF_COPY = /(?<=[\n\r])\\\.(?:\r\n?|\n|$)/g;

export class StatementSplitter {
  readonly #text: string;
  readonly #syntax: Syntax;
  readonly #isScript: boolean;
  readonly #lexer: Lexer;
  #line = 1;
  /** How far the lines have been counted. */
  #counted = 0;

  constructor(text: string, syntax: Syntax, { isScript }: { isScript: boolean }) {
    if (typeof text !== "string") throw refusal("expected a string or a sql`…` fragment");
    if (text.includes("\0")) throw refusal("the text holds a NUL character");
    this.#text = text;
    this.#syntax = syntax;
    this.#isScript = isScript;
    this.#lexer = new Lexer(text, syntax);
  }

  next(): SplitStatement | undefined {
    const tokens = this.#readTokens();
    if (tokens.length === 0) return undefined;
    const line = this.#lineAt(tokens[0]!.start);
    const copyDirection = this.#copyDirection(tokens);
    const hasData = copyDirection === "from" && this.#isScript;
    return {
      tokens,
      line,
      copyDirection,
      copyData: hasData ? this.#readCopyData(line) : undefined,
    };
  }

  #readTokens(): Token[] {
    const lexer = this.#lexer;
    const tokens: Token[] = [];
    let depth = 0;
    let keyword: string | undefined;
    let body: BodyTracker | undefined;
    for (let token; (token = lexer.next()) !== undefined;) {
      const symbol = token.kind === "symbol" ? this.#text[token.start] : "";
      // Under a delimiter of its own, a script says itself where a body ends.
      const inBody = lexer.delimiter === undefined ? body?.isOpen : body?.expectsBody;
      if (token.kind === "delimiter" || (symbol === ";" && depth <= 0 && !inBody)) {
        if (tokens.length > 0) break;
      } else if (!this.#isScript || !this.#readCommand(token, tokens.length === 0)) {
        tokens.push(token);
        if (symbol === "(") depth++;
        else if (symbol === ")") depth--;
        if (token.kind === "edge") continue;
        if (keyword === undefined) body = this.#syntax.trackBody(keyword = this.#wordOf(token));
        body?.add(this.#wordOf(token));
      }
    }
    return tokens;
  }

  /** Takes the line of a client's command, if one starts at `token`. */
  #readCommand(token: Token, isFirst: boolean): boolean {
    const { backslashCommands, delimiterCommand } = this.#syntax;
    if (backslashCommands && this.#text[token.start] === "\\") {
      // Only the name is shown, since an argument may be a password.
      const [name] = /^\\(?:\w+|\S?)/.exec(this.#takeLine(token.start))!;
      if (isFirst && HARMLESS_COMMANDS.includes(name)) return true;
      throw refusal(`${name} on line ${this.#lineAt(token.start)} is a command of psql, not SQL`);
    }
    if (!delimiterCommand || !isFirst || this.#wordOf(token) !== "delimiter") return false;
    const [, , quoted, bare] = /^\s*(?:(['"`])(.+?)\1|(\S+))/.exec(this.#takeLine(token.end)) ?? [];
    const delimiter = quoted ?? bare;
    if (delimiter === undefined) {
      throw refusal(`DELIMITER on line ${this.#lineAt(token.start)} names no delimiter`);
    }
    this.#lexer.delimiter = delimiter === ";" ? undefined : delimiter;
    return true;
  }

  #copyDirection(tokens: readonly Token[]): SplitStatement["copyDirection"] {
    if (!this.#syntax.backslashCommands || this.#wordOf(tokens[0]!) !== "copy") return undefined;
    let depth = 0;
    const words = tokens.map((token) => this.#wordOf(token));
    const at = words.findIndex((word) => {
      depth += word === "(" ? 1 : word === ")" ? -1 : 0;
      return depth === 0 && (word === "from" || word === "to");
    });
    // PostgreSQL takes either name for the client.
    const isClient = words[at + 1] === "stdin" || words[at + 1] === "stdout";
    return isClient ? words[at] as "from" | "to" : undefined;
  }

  #readCopyData(line: number): string {
    const rest = this.#takeLine(this.#lexer.position);
    const start = END_OF_COPY.lastIndex = this.#lexer.position;
    const end = END_OF_COPY.exec(this.#text);
    if (end === null || !/^\s*(?:--|$)/.test(rest)) {
      throw refusal(
        `COPY … FROM STDIN on line ${line} needs its rows on the next lines, and then a line ` +
          "with only \\. on it; insertMany() loads rows from a program",
      );
    }
    this.#lexer.position = END_OF_COPY.lastIndex;
    return this.#text.slice(start, end.index);
  }

  #takeLine(start: number): string {
    REST_OF_LINE.lastIndex = start;
    const [line] = REST_OF_LINE.exec(this.#text)!;
    this.#lexer.position = start + line.length;
    return line;
  }

  /** It must be asked for positions in their order. */
  #lineAt(position: number): number {
    const text = this.#text;
    for (let at = this.#counted; at < position; at++) {
      if (text[at] === "\n" || (text[at] === "\r" && text[at + 1] !== "\n")) this.#line++;
    }
    this.#counted = position;
    return this.#line;
  }

  #wordOf(token: Token): string {
    return wordOf(this.#text, token);
  }
}

/** A token in lower case. A string or a quoted name, which may be long, is only a quote. */
export function wordOf(text: string, { kind, start, end }: Token): string {
  return kind === "quoted" || kind === "portable" ? "'" : text.slice(start, end).toLowerCase();
}
