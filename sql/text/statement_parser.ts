// Makes statements for a driver out of the text that a caller gave.
import { BackslashForecast } from "./backslash_forecast.ts";
import { type Fragment, PORTABLE, portableText, SqlFragment } from "./fragment.ts";
import { type SplitStatement, StatementSplitter, wordOf } from "./split_statements.ts";
import type { Syntax } from "./syntaxes.ts";
import { refusal, type Token } from "./tokenize.ts";

/** One statement, ready for a driver. */
export interface ParsedStatement {
  /** As it was written, without the comments and the semicolon around it. */
  readonly source: string;
  /** With the database's own placeholders. */
  readonly text: string;
  /** The parts of `text` around its placeholders. */
  readonly pieces: readonly string[];
  readonly parameterCount: number;
  readonly lists: readonly ListPlace[];
  /** Its first word, in lower case. Neither this nor `words` counts a `SET STATEMENT … FOR`. */
  readonly keyword: string;
  /** Its first eight tokens, in lower case. A string or a quoted name is only `'`. */
  readonly words: readonly string[];
  /** What it does to the transaction. */
  readonly control: "begin" | "commit" | "rollback" | "rollbackTo" | undefined;
  /** Whether it is `COPY … FROM STDIN`. */
  readonly copiesFromClient: boolean;
  /** Whether it is `COPY … TO STDOUT`. */
  readonly copiesToClient: boolean;
  /** The lines that follow a COPY from the client in a script, up to the `\.` that ends them. */
  readonly copyData: string | undefined;
}

/** An `IN (?)`, whose one parameter may be a whole list. */
export interface ListPlace {
  /** From 0. */
  readonly parameter: number;
  readonly negated: boolean;
  /** The offsets in `source` of its NOT or IN, and of what follows its parenthesis. */
  readonly start: number;
  readonly end: number;
}

export interface ScriptStatement extends ParsedStatement {
  /** Where it starts in its script, from 1. */
  readonly line: number;
  /** The offsets in the script of its first character, and of the one after its last. */
  readonly start: number;
  readonly end: number;
}

const CACHED_STATEMENTS = 1_000;
const LONGEST_CACHED = 10_000;
/** Of longer statements the last is kept, since batches of rows come in runs of one size. */
const LONGEST_KEPT = 500_000;
const LEADING_WORDS = 8;
const MARKED = new RegExp(PORTABLE, "g");

/** Finds the statements and the placeholders in SQL text, and quotes what fragments have marked. */
export class StatementParser {
  readonly #syntax: Syntax;
  readonly #strings = new Map<string, ParsedStatement>();
  readonly #fragments = new Map<string, ParsedStatement>();
  #lastLong: { text: string; isFragment: boolean; statement: ParsedStatement } | undefined;
  /** How backslashes were read in the statements that are cached. */
  #backslashEscapes: boolean | undefined;

  constructor(syntax: Syntax) {
    this.#syntax = syntax;
  }

  /** Reads exactly one statement, with `?` placeholders. */
  parse(given: string | Fragment): ParsedStatement {
    this.#followBackslashMode();
    const isFragment = given instanceof SqlFragment;
    const text = isFragment ? given.text : given as string;
    const cache = isFragment ? this.#fragments : this.#strings;
    let statement = cache.get(text);
    if (statement !== undefined) return statement;
    const last = this.#lastLong;
    if (last?.isFragment === isFragment && last.text === text) return last.statement;
    statement = this.#parseOne(isFragment ? this.respell(given) : text);
    if (text.length <= LONGEST_CACHED) {
      if (cache.size >= CACHED_STATEMENTS) cache.clear();
      cache.set(text, statement);
    } else if (text.length <= LONGEST_KEPT) this.#lastLong = { text, isFragment, statement };
    return statement;
  }

  /** Reads any number of statements that are to be sent as they are written. */
  parseScript(text: string): ScriptStatement[] {
    const escapes = this.#syntax.backslashEscapes?.();
    if (escapes === undefined) return Array.from(this.readScript(text));
    const forecast = new BackslashForecast(escapes);
    const parser = new StatementParser({
      ...this.#syntax,
      backslashEscapes: () => forecast.escapes,
    });
    return Array.from(parser.readScript(text), (statement) => {
      if (statement.keyword === "set") forecast.follow(statement.source);
      return statement;
    });
  }

  /** Reads each statement when it is asked for, and so as those before it have left the session. */
  *readScript(text: string): Generator<ScriptStatement> {
    const splitter = new StatementSplitter(text, this.#syntax, { isScript: true });
    for (let split; (split = splitter.next()) !== undefined;) {
      const { tokens, line } = split;
      // SQLite would take a placeholder without a value for NULL.
      if (!this.#syntax.questionMarkOperator && tokens.some(isPlaceholderLike)) {
        throw refusal(`a script takes no placeholders, and the statement on line ${line} has one`);
      }
      const [start, end] = [tokens[0]!.start, tokens.at(-1)!.end];
      yield { ...this.#literalStatement(text, split), line, start, end };
    }
  }

  /** A fragment's text with its names quoted as the database does, even those inside a string. */
  respell(fragment: Fragment): string {
    return this.#respell(portableText(fragment));
  }

  #respell(text: string): string {
    return text.replace(
      MARKED,
      (_, quoted?: string) =>
        quoted === undefined
          ? this.#syntax.backslash
          : this.#syntax.quoteName(quoted.slice(1, -1).replaceAll('""', '"')),
    );
  }

  #followBackslashMode(): void {
    const escapes = this.#syntax.backslashEscapes?.();
    if (escapes === this.#backslashEscapes) return;
    this.#backslashEscapes = escapes;
    this.#strings.clear();
    this.#fragments.clear();
    this.#lastLong = undefined;
  }

  #parseOne(text: string): ParsedStatement {
    const splitter = new StatementSplitter(text, this.#syntax, { isScript: false });
    const split = splitter.next();
    if (split === undefined) throw refusal("the text holds no statement");
    if (splitter.next() !== undefined) {
      throw refusal("the text holds more than one statement; executeDirectly() runs a script");
    }
    const statement = this.#literalStatement(text, split);
    // The offsets of lists must hold for the text as it is once its names are quoted.
    if (split.tokens.some(({ kind }) => kind === "portable")) {
      return this.#parseOne(statement.source);
    }
    return { ...statement, ...this.#findPlaceholders(text, split.tokens, statement.keyword) };
  }

  #findPlaceholders(source: string, tokens: readonly Token[], keyword: string) {
    const { numberedArguments, questionMarkOperator, placeholder } = this.#syntax;
    const wordAt = (index: number) => tokens[index] && wordOf(source, tokens[index]);
    const pieces = [""];
    const lists: ListPlace[] = [];
    const append = (text: string) => pieces[pieces.length - 1] += text;
    const offset = tokens[0]!.start;
    let copied = offset;
    for (const [index, token] of tokens.entries()) {
      if (!isPlaceholderLike(token)) continue;
      const written = source.slice(token.start, token.end);
      if (written[0] === "$" && keyword === "create" && numberedArguments) continue;
      if (token.kind === "native") throw refusal(`write ? in place of ${written}`);
      if (token.kind === "questionMark" && !questionMarkOperator) {
        throw refusal("?? stands for the ? operator, which this database does not have");
      }
      append(source.slice(copied, token.start));
      copied = token.end;
      if (token.kind === "questionMark") append("?");
      else {
        if (wordAt(index + 1) === ")" && wordAt(index - 1) === "(" && wordAt(index - 2) === "in") {
          const negated = wordAt(index - 3) === "not";
          const start = tokens[index - (negated ? 3 : 2)]!.start - offset;
          const end = tokens[index + 1]!.end - offset;
          lists.push({ parameter: pieces.length - 1, negated, start, end });
        }
        append(gapFor(source[token.start - 1]));
        pieces.push(gapFor(source[token.end]));
      }
    }
    append(source.slice(copied, tokens.at(-1)!.end));
    const text = pieces.reduce((text, piece, at) => text + placeholder(at) + piece);
    return { text, pieces, lists, parameterCount: pieces.length - 1 };
  }

  #literalStatement(script: string, split: SplitStatement): ParsedStatement {
    const { tokens, copyDirection, copyData } = split;
    const words = this.#leadingWords(script, tokens);
    let text = "";
    let copied = tokens[0]!.start;
    for (const token of tokens) {
      if (token.kind !== "portable") continue;
      text += script.slice(copied, token.start);
      // A comment that only looks like a mark must not come to stand right before the name.
      if (script.endsWith("*/", token.start)) text += " ";
      text += this.#respell(script.slice(token.start, copied = token.end));
    }
    text += script.slice(copied, tokens.at(-1)!.end);
    return {
      source: text,
      text,
      pieces: [text],
      parameterCount: 0,
      lists: [],
      keyword: words.find((word) => word !== "(") ?? "",
      words,
      control: controlOf(words),
      copiesFromClient: copyDirection === "from",
      copiesToClient: copyDirection === "to",
      copyData,
    };
  }

  #leadingWords(script: string, tokens: readonly Token[]): string[] {
    let words: string[] = [];
    for (const token of tokens) {
      if (token.kind === "edge") continue;
      const word = wordOf(script, token);
      const inPrefix = this.#syntax.settingsPrefix && words[0] === "set" &&
        words[1] === "statement";
      if (inPrefix && word === "for") words = [];
      else if (words.length < LEADING_WORDS) words.push(word);
      else if (!inPrefix) break;
    }
    return words;
  }
}

function controlOf([first, ...rest]: string[]): ParsedStatement["control"] {
  // BEGIN NOT ATOMIC opens a block, while PostgreSQL's BEGIN NOT DEFERRABLE opens a transaction.
  if (first === "begin") return rest[1] === "atomic" ? undefined : "begin";
  if (first === "start") return rest[0] === "transaction" ? "begin" : undefined;
  if (first === "prepare") return rest[0] === "transaction" ? "commit" : undefined;
  const commits = first === "commit" || first === "end";
  if (!commits && first !== "rollback" && first !== "abort") return undefined;
  if (rest.includes("to")) return "rollbackTo";
  // AND CHAIN leaves a new transaction open.
  if (rest.includes("chain") && rest[rest.indexOf("chain") - 1] !== "no") return "begin";
  return commits ? "commit" : "rollback";
}

function isPlaceholderLike({ kind }: Token): boolean {
  return kind === "placeholder" || kind === "questionMark" || kind === "native";
}

/** `LIMIT?` must not become the name `LIMIT$1`. */
function gapFor(neighbour = ""): string {
  return /[\w$\x80-\uFFFF]/.test(neighbour) ? " " : "";
}
