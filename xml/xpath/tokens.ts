// Splits an XPath expression into tokens.
import { LOCAL_NAME_PATTERN, quoted } from "../syntax/characters.ts";
import { XPathError } from "../errors.ts";

export interface Token {
  /** A `name` may be `*` or end in `:*`. Operators that are words are names too. */
  type: "number" | "literal" | "variable" | "name" | "symbol" | "end";
  text: string;
  index: number;
}

const NAME = LOCAL_NAME_PATTERN;
const PATTERNS = {
  number: "[0-9]+(?:\\.[0-9]*)?|\\.[0-9]+",
  literal: `"[^"]*"|'[^']*'`,
  variable: `\\$${NAME}(?::${NAME})?`,
  name: `\\*|${NAME}(?::(?:\\*|${NAME}))?`,
  symbol: "//|::|\\.\\.|[!<>]=|[-+=<>|/()[\\].@,]",
  end: "$",
};
const TYPES = Object.keys(PATTERNS) as Token["type"][];
const TOKEN = new RegExp(`[ \\t\\r\\n]*(?:(${Object.values(PATTERNS).join(")|(")}))`, "uy");

/** Splits an expression. The last token is the end. */
export function tokenize(expression: string): Token[] {
  const tokens: Token[] = [];
  for (let index = 0; tokens.at(-1)?.type !== "end"; index = TOKEN.lastIndex) {
    TOKEN.lastIndex = index;
    const match = TOKEN.exec(expression);
    if (match === null) failAt(expression, index);
    const type = TYPES.find((_, group) => match[group + 1] !== undefined)!;
    const text = match[TYPES.indexOf(type) + 1]!;
    tokens.push({ type, text, index: TOKEN.lastIndex - text.length });
  }
  return tokens;
}

function failAt(expression: string, from: number): never {
  const index = from + expression.slice(from).search(/[^ \t\r\n]/);
  const character = String.fromCodePoint(expression.codePointAt(index)!);
  const fault = /["']/.test(character)
    ? "a string is never closed"
    : `unexpected ${quoted(character)}`;
  throw new XPathError(`${fault}, at character ${index + 1}`);
}
