import { splitStatements } from "./split_statements.ts";
import type { Lexicon, Token } from "./tokenize.ts";

/** One statement, ready for a driver. */
export interface ParsedStatement {
  /** As it was written, without the comments and the semicolon around it. */
  readonly source: string;
  /** With the database's own placeholders. */
  readonly text: string;
  /** The parts of `text` around its placeholders. */
  readonly pieces: readonly string[];
  readonly parameterCount: number;
  /** Its first word, in lower case. */
  readonly keyword: string;
  /** What it does to the transaction. */
  readonly control: "begin" | "commit" | "rollback" | "rollbackTo" | undefined;
}

/** How a database's statements are written. */
export interface Syntax extends Lexicon {
  /** The placeholder for the parameter at `position`, from 1. */
  placeholder(position: number): string;
}

const CACHED_STATEMENTS = 1_000;
const LONGEST_CACHED = 10_000;

/** Finds the statements and the placeholders in SQL text. */
export class StatementParser {
  readonly #syntax: Syntax;
  readonly #cache = new Map<string, ParsedStatement>();

  constructor(syntax: Syntax) {
    this.#syntax = syntax;
  }

  /** Reads exactly one statement, with `?` placeholders. */
  parse(text: string): ParsedStatement {
    let statement = this.#cache.get(text);
    if (statement !== undefined) return statement;
    const [tokens, second] = this.#split(text);
    if (tokens === undefined) throw refusal("the text holds no statement");
    if (second !== undefined) {
      throw refusal("the text holds more than one statement; executeDirectly() runs a script");
    }
    statement = this.#withPlaceholders(text, tokens);
    if (text.length <= LONGEST_CACHED) {
      if (this.#cache.size >= CACHED_STATEMENTS) this.#cache.clear();
      this.#cache.set(text, statement);
    }
    return statement;
  }

  /** Reads any number of statements that are to be sent as they are written. */
  parseScript(text: string): ParsedStatement[] {
    return Array.from(this.#split(text), (tokens) => {
      // SQLite would take a placeholder without a value for NULL.
      if (this.#syntax.sqliteNames && tokens.some(isPlaceholderLike)) {
        throw refusal("a script takes no placeholders");
      }
      return literalStatement(text, tokens);
    });
  }

  #split(text: string): Generator<Token[]> {
    if (typeof text !== "string") throw refusal("expected a string or a sql`…` fragment");
    if (text.includes("\0")) throw refusal("the text holds a NUL character");
    return splitStatements(text, this.#syntax);
  }

  #withPlaceholders(source: string, tokens: Token[]): ParsedStatement {
    const statement = literalStatement(source, tokens);
    const pieces = [""];
    const append = (text: string) => pieces[pieces.length - 1] += text;
    let copied = tokens[0]!.start;
    for (const token of tokens.filter(isPlaceholderLike)) {
      const written = source.slice(token.start, token.end);
      // PostgreSQL names a function's arguments so.
      if (written[0] === "$" && statement.keyword === "create" && !this.#syntax.sqliteNames) {
        continue;
      }
      if (token.kind === "native") throw refusal(`write ? in place of ${written}`);
      if (token.kind === "questionMark" && this.#syntax.sqliteNames) {
        throw refusal("?? stands for the ? operator, which SQLite does not have");
      }
      append(source.slice(copied, token.start));
      if (token.kind === "questionMark") append("?");
      else {
        append(gapFor(source[token.start - 1]));
        pieces.push(gapFor(source[token.end]));
      }
      copied = token.end;
    }
    append(source.slice(copied, tokens.at(-1)!.end));
    const text = pieces.reduce((text, piece, at) => text + this.#syntax.placeholder(at) + piece);
    return { ...statement, text, pieces, parameterCount: pieces.length - 1 };
  }
}

function literalStatement(script: string, tokens: Token[]): ParsedStatement {
  const text = script.slice(tokens[0]!.start, tokens.at(-1)!.end);
  const words = tokens.slice(0, 5).map(({ start, end }) => script.slice(start, end).toLowerCase());
  const keyword = words.find((word) => word !== "(") ?? "";
  return {
    source: text,
    text,
    pieces: [text],
    parameterCount: 0,
    keyword,
    control: controlOf(words),
  };
}

function controlOf([first, ...rest]: string[]): ParsedStatement["control"] {
  if (first === "begin" || first === "start") return "begin";
  if (first === "prepare") return rest[0] === "transaction" ? "commit" : undefined;
  const commits = first === "commit" || first === "end";
  if (!commits && first !== "rollback" && first !== "abort") return undefined;
  if (rest.includes("to")) return "rollbackTo";
  // AND CHAIN leaves a new transaction open.
  if (rest.includes("chain") && !rest.includes("no")) return "begin";
  return commits ? "commit" : "rollback";
}

function isPlaceholderLike({ kind }: Token): boolean {
  return kind === "placeholder" || kind === "questionMark" || kind === "native";
}

/** `LIMIT?` must not become the name `LIMIT$1`. */
function gapFor(neighbour = ""): string {
  return /[\w$\x80-\uFFFF]/.test(neighbour) ? " " : "";
}

function refusal(cause: string): TypeError {
  return new TypeError(`Cannot execute statement: ${cause}`);
}
