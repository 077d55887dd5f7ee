// Reads an index's terms and condition from its CREATE INDEX statement.
import { type Token, tokenize } from "../../text/tokenize.ts";
import { SQLITE_SYNTAX } from "../../text/syntaxes.ts";

/** An index's terms and condition, which SQLite keeps only in the text of its CREATE INDEX. */
export function parseIndexDefinition(text: string): { terms: string[]; condition: string | null } {
  const spell = (tokens: Token[]) => text.slice(tokens[0]!.start, tokens.at(-1)!.end);
  const terms: Token[][] = [];
  const tail: Token[] = [];
  let depth = 0;
  let listed = false;
  for (const token of tokenize(text, SQLITE_SYNTAX)) {
    const symbol = token.kind === "symbol" ? text[token.start] : "";
    if (listed) tail.push(token);
    else if (symbol === "(" && depth++ === 0) terms.push([]);
    else if (symbol === ")" && --depth === 0) listed = true;
    else if (symbol === "," && depth === 1) terms.push([]);
    else terms.at(-1)?.push(token);
  }
  const isOrder = (token: Token) => /^(?:asc|desc)$/i.test(spell([token]));
  return {
    terms: terms.map((term) =>
      spell(term.length > 1 && isOrder(term.at(-1)!) ? term.slice(0, -1) : term)
    ),
    condition: tail.length > 1 ? spell(tail.slice(1)) : null,
  };
}
