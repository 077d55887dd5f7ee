import { type Lexicon, type Token, tokenize } from "./tokenize.ts";

/** Groups the tokens of a script by statement, without the semicolons between them. */
export function* splitStatements(text: string, lexicon: Lexicon): Generator<Token[]> {
  let tokens: Token[] = [];
  let depth = 0;
  let inBody = false;
  const wordAt = (index: number) => {
    const token = tokens.at(index);
    return token && token.kind !== "quoted" ? text.slice(token.start, token.end).toLowerCase() : "";
  };
  // A trigger's or a function's body holds semicolons, and its END follows one; a CASE's does not.
  const opensBody = () =>
    lexicon.sqliteNames
      ? wordAt(-1) === "begin" && [wordAt(1), wordAt(2)].includes("trigger")
      : wordAt(-1) === "atomic" && wordAt(-2) === "begin";
  const closesBody = () => wordAt(-1) === "end" && [";", "atomic"].includes(wordAt(-2));

  for (const token of tokenize(text, lexicon)) {
    const symbol = token.kind === "symbol" ? text[token.start] : "";
    if (symbol === ";" && depth <= 0 && !inBody) {
      if (tokens.length > 0) yield tokens;
      tokens = [];
      depth = 0;
      continue;
    }
    tokens.push(token);
    if (symbol === "(") depth++;
    else if (symbol === ")") depth--;
    else if (token.kind === "word" && wordAt(0) === "create") {
      inBody = inBody ? !closesBody() : opensBody();
    }
  }
  if (tokens.length > 0) yield tokens;
}
