// Cuts SQL text into tokens, as far as finding its statements and placeholders needs.
import { PORTABLE } from "./fragment.ts";

/** What a database's lexer has besides the standard's strings, names and comments. */
export interface Lexicon {
  /** `$tag$…$tag$`. */
  readonly dollarQuotes?: boolean;
  /** `E'…\'…'`. */
  readonly escapeStrings?: boolean;
  /** Whether a backslash escapes between single or double quotes. A session may change that. */
  backslashEscapes?(): boolean;
  readonly backtickNames?: boolean;
  readonly bracketNames?: boolean;
  /** `:name`, `@name` and `$name`. */
  readonly namedPlaceholders?: boolean;
  /** Matches a comment that ends with its line. It must be sticky. */
  readonly lineComment: RegExp;
  readonly nestedComments?: boolean;
  /** Comments that open with `/*!` and hold SQL, which the server runs. */
  readonly executableComments?: boolean;
}

export interface Token {
  /**
   * "quoted" is a string or a quoted name, and "portable" is one that a fragment has marked.
   * "native" is a numbered or named placeholder. "edge" opens or closes an executable comment.
   */
  readonly kind:
    | "word"
    | "quoted"
    | "portable"
    | "placeholder"
    | "questionMark"
    | "native"
    | "edge"
    | "delimiter"
    | "symbol";
  readonly start: number;
  readonly end: number;
}

const BLANK = /[ \t-\r\uFEFF]+/y;
const WORD_START = "[\\w\\x80-\\uFFFF]";
const WORD_PART = "[\\w$\\x80-\\uFFFF]";
const WORD = new RegExp(`${WORD_START}${WORD_PART}*`, "y");
const DOLLAR_TAG = /\$(?:[A-Za-z_\x80-\uFFFF][\w\x80-\uFFFF]*)?\$/y;
const NUMBERED = /[$?]\d+/y;
const NAMED = /[:@$][\w\x80-\uFFFF]+/y;
const MARKED = new RegExp(PORTABLE, "y");
const COMMENT_EDGE = /\/\*|\*\//g;
/** No server has version 999999: mariadb-dump hides a command for its own client behind it. */
const EXECUTABLE_COMMENT = /\/\*M?!(?!999999)\d*/y;

/** Gives the tokens of a text, without blanks and comments. */
export function* tokenize(text: string, lexicon: Lexicon): Generator<Token> {
  const lexer = new Lexer(text, lexicon);
  for (let token; (token = lexer.next()) !== undefined;) yield token;
}

/** Reads one token after another. A quote that is never closed runs to the end. */
export class Lexer {
  /** Where the next token is looked for. A script's reader moves it past what is not SQL. */
  position = 0;
  #delimiter: string | undefined;
  #word = WORD;
  readonly #text: string;
  readonly #lexicon: Lexicon;
  #inExecutableComment = false;

  constructor(text: string, lexicon: Lexicon) {
    this.#text = text;
    this.#lexicon = lexicon;
  }

  /** What a script has chosen to end its statements, besides the semicolon. */
  get delimiter(): string | undefined {
    return this.#delimiter;
  }

  set delimiter(delimiter: string | undefined) {
    this.#delimiter = delimiter;
    // A word may hold the characters of a delimiter, as in END$$.
    this.#word = delimiter === undefined
      ? WORD
      : new RegExp(`${WORD_START}(?:(?!${RegExp.escape(delimiter)})${WORD_PART})*`, "y");
  }

  next(): Token | undefined {
    while (this.position < this.#text.length) {
      const start = this.position = this.#matchEnd(BLANK, this.position) ?? this.position;
      if (start === this.#text.length) break;
      const special = this.#specialAt(start);
      const commentEnd = special ? undefined : this.#commentEnd(start);
      if (commentEnd === undefined) {
        const token = special ?? this.#tokenAt(start);
        this.position = token.end;
        return token;
      }
      this.position = commentEnd;
    }
    return undefined;
  }

  /** The tokens that may look like the start of a comment. */
  #specialAt(start: number): Token | undefined {
    const text = this.#text;
    if (this.delimiter !== undefined && text.startsWith(this.delimiter, start)) {
      return { kind: "delimiter", start, end: start + this.delimiter.length };
    }
    if (this.#inExecutableComment && text.startsWith("*/", start)) {
      this.#inExecutableComment = false;
      return { kind: "edge", start, end: start + 2 };
    }
    if (text[start] !== "/") return undefined;
    const marked = this.#matchEnd(MARKED, start);
    if (marked !== undefined) return { kind: "portable", start, end: marked };
    const end = this.#lexicon.executableComments && this.#matchEnd(EXECUTABLE_COMMENT, start);
    if (!end) return undefined;
    this.#inExecutableComment = true;
    return { kind: "edge", start, end };
  }

  #tokenAt(start: number): Token {
    const text = this.#text;
    let end = this.#quotedEnd(start);
    if (end !== undefined) return { kind: "quoted", start, end };
    end = this.#matchEnd(this.#word, start);
    if (end !== undefined) return { kind: "word", start, end };
    end = this.#matchEnd(NUMBERED, start) ??
      (this.#lexicon.namedPlaceholders ? this.#matchEnd(NAMED, start) : undefined);
    if (end !== undefined) return { kind: "native", start, end };
    if (text.startsWith("??", start)) return { kind: "questionMark", start, end: start + 2 };
    return { kind: text[start] === "?" ? "placeholder" : "symbol", start, end: start + 1 };
  }

  #quotedEnd(start: number): number | undefined {
    const lexicon = this.#lexicon;
    switch (this.#text[start]) {
      case "'":
      case '"':
        return this.#closingQuote(start, lexicon.backslashEscapes?.() ?? false);
      case "`":
        return lexicon.backtickNames ? this.#closingQuote(start, false) : undefined;
      case "[":
        return lexicon.bracketNames ? this.#after("]", start) : undefined;
      case "e":
      case "E":
        return lexicon.escapeStrings && this.#text[start + 1] === "'"
          ? this.#closingQuote(start + 1, true)
          : undefined;
      case "$": {
        const body = lexicon.dollarQuotes ? this.#matchEnd(DOLLAR_TAG, start) : undefined;
        return body === undefined ? undefined : this.#after(this.#text.slice(start, body), body);
      }
      default:
        return undefined;
    }
  }

  #closingQuote(open: number, backslashEscapes: boolean): number {
    const text = this.#text;
    const quote = text[open];
    for (let at = open + 1; at < text.length; at++) {
      if (backslashEscapes && text[at] === "\\") at++;
      else if (text[at] === quote && text[++at] !== quote) return at;
    }
    return text.length;
  }

  #commentEnd(start: number): number | undefined {
    const text = this.#text;
    if (!text.startsWith("/*", start)) return this.#matchEnd(this.#lexicon.lineComment, start);
    if (!this.#lexicon.nestedComments) return this.#after("*/", start + 2);
    COMMENT_EDGE.lastIndex = start;
    for (let depth = 0, edge; (edge = COMMENT_EDGE.exec(text)) !== null;) {
      depth += edge[0] === "/*" ? 1 : -1;
      if (depth === 0) return COMMENT_EDGE.lastIndex;
    }
    throw refusal("a comment is never closed");
  }

  #after(closer: string, from: number): number {
    const at = this.#text.indexOf(closer, from);
    return at < 0 ? this.#text.length : at + closer.length;
  }

  #matchEnd(pattern: RegExp, start: number): number | undefined {
    pattern.lastIndex = start;
    return pattern.test(this.#text) ? pattern.lastIndex : undefined;
  }
}

/** The error for text that is not sent. */
export function refusal(cause: string): TypeError {
  return new TypeError(`Cannot execute statement: ${cause}`);
}
