/** The ways in which databases' lexers differ. */
export interface Lexicon {
  /** `$tag$…$tag$`, `E'…\'…'` and nested comments. */
  readonly postgresStrings: boolean;
  /** Names in backticks and brackets, and `:name`, `@name` and `$name` as placeholders. */
  readonly sqliteNames: boolean;
}

export interface Token {
  /** "native" is a numbered or named placeholder; "quoted" is a string or a quoted name. */
  readonly kind: "word" | "quoted" | "placeholder" | "questionMark" | "native" | "symbol";
  readonly start: number;
  readonly end: number;
}

const BLANK = /[ \t-\r\uFEFF]+/y;
const WORD = /[\w\x80-\uFFFF][\w$\x80-\uFFFF]*/y;
const DOLLAR_TAG = /\$(?:[A-Za-z_\x80-\uFFFF][\w\x80-\uFFFF]*)?\$/y;
const NUMBERED = /[$?]\d+/y;
const NAMED = /[:@$][\w\x80-\uFFFF]+/y;
const COMMENT_EDGE = /\/\*|\*\//g;

/** Cuts SQL into tokens, without blanks and comments. What is never closed runs to the end. */
export function* tokenize(text: string, lexicon: Lexicon): Generator<Token> {
  for (let start = 0; start < text.length;) {
    const skipped = matchEnd(BLANK, text, start) ?? commentEnd(text, start, lexicon);
    if (skipped !== undefined) {
      start = skipped;
      continue;
    }
    const token = readToken(text, start, lexicon);
    yield token;
    start = token.end;
  }
}

function readToken(text: string, start: number, lexicon: Lexicon): Token {
  let end = quotedEnd(text, start, lexicon);
  if (end !== undefined) return { kind: "quoted", start, end };
  end = matchEnd(WORD, text, start);
  if (end !== undefined) return { kind: "word", start, end };
  end = matchEnd(NUMBERED, text, start) ??
    (lexicon.sqliteNames ? matchEnd(NAMED, text, start) : undefined);
  if (end !== undefined) return { kind: "native", start, end };
  if (text.startsWith("??", start)) return { kind: "questionMark", start, end: start + 2 };
  return { kind: text[start] === "?" ? "placeholder" : "symbol", start, end: start + 1 };
}

function quotedEnd(text: string, start: number, lexicon: Lexicon): number | undefined {
  const first = text[start];
  if (first === "'" || first === '"') return closingQuote(text, start);
  if (lexicon.sqliteNames) {
    if (first === "`") return closingQuote(text, start);
    if (first === "[") return after(text, "]", start);
  }
  if (lexicon.postgresStrings) {
    if ((first === "e" || first === "E") && text[start + 1] === "'") {
      return closingQuote(text, start + 1, "\\");
    }
    const body = first === "$" ? matchEnd(DOLLAR_TAG, text, start) : undefined;
    if (body !== undefined) return after(text, text.slice(start, body), body);
  }
  return undefined;
}

function closingQuote(text: string, open: number, escape?: string): number {
  const quote = text[open];
  for (let at = open + 1; at < text.length; at++) {
    if (text[at] === escape) at++;
    else if (text[at] === quote && text[++at] !== quote) return at;
  }
  return text.length;
}

function commentEnd(text: string, start: number, lexicon: Lexicon): number | undefined {
  if (text.startsWith("--", start)) {
    return matchEnd(lexicon.postgresStrings ? /[^\n\r]*/y : /[^\n]*/y, text, start);
  }
  if (!text.startsWith("/*", start)) return undefined;
  if (!lexicon.postgresStrings) return after(text, "*/", start + 2);
  COMMENT_EDGE.lastIndex = start;
  for (let depth = 0, edge; (edge = COMMENT_EDGE.exec(text)) !== null;) {
    depth += edge[0] === "/*" ? 1 : -1;
    if (depth === 0) return COMMENT_EDGE.lastIndex;
  }
  throw new TypeError("Cannot execute statement: a comment is never closed");
}

function after(text: string, closer: string, from: number): number {
  const at = text.indexOf(closer, from);
  return at < 0 ? text.length : at + closer.length;
}

function matchEnd(pattern: RegExp, text: string, start: number): number | undefined {
  pattern.lastIndex = start;
  return pattern.test(text) ? pattern.lastIndex : undefined;
}
