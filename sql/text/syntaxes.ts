// How each database's SQL is written, as far as reading it and quoting in it need.
import { atomicBodies, compoundBodies, type TrackBody, triggerBodies } from "./bodies.ts";
import { quoteName } from "./fragment.ts";
import type { Lexicon } from "./tokenize.ts";

/** How a database's statements and scripts are written. */
export interface Syntax extends Lexicon {
  /** The placeholder for the parameter at `position`, from 1. */
  placeholder(position: number): string;
  quoteName(name: string): string;
  /** A string that holds one backslash. */
  readonly backslash: string;
  readonly trackBody: TrackBody;
  /** Whether `?` is also an operator. Otherwise each one in a script is a mistake. */
  readonly questionMarkOperator?: boolean;
  /** Whether a function's body names its arguments `$1`, `$2` and so on. */
  readonly numberedArguments?: boolean;
  /** Whether a script may hold commands that start with a backslash, and the data of a COPY. */
  readonly backslashCommands?: boolean;
  /** Whether a script may choose what ends its statements, with DELIMITER. */
  readonly delimiterCommand?: boolean;
  /** Whether `SET STATEMENT … FOR` may stand before a statement. */
  readonly settingsPrefix?: boolean;
}

export const POSTGRES_SYNTAX: Syntax = {
  dollarQuotes: true,
  escapeStrings: true,
  lineComment: /--[^\n\r]*/y,
  nestedComments: true,
  placeholder: (position) => `$${position}`,
  quoteName,
  backslash: "'\\'",
  trackBody: atomicBodies,
  questionMarkOperator: true,
  numberedArguments: true,
  backslashCommands: true,
};

export const SQLITE_SYNTAX: Syntax = {
  backtickNames: true,
  bracketNames: true,
  namedPlaceholders: true,
  lineComment: /--[^\n]*/y,
  placeholder: () => "?",
  quoteName,
  backslash: "'\\'",
  trackBody: triggerBodies,
};

/** `backslashEscapes` is false while the session's `sql_mode` has NO_BACKSLASH_ESCAPES. */
export function mysqlSyntax(backslashEscapes: () => boolean): Syntax {
  return {
    backslashEscapes,
    backtickNames: true,
    // Without a blank after them, two dashes are two minus signs.
    lineComment: /(?:#|--(?![!-\uFFFF]))[^\n]*/y,
    executableComments: true,
    placeholder: () => "?",
    quoteName: (name) => `\`${name.replaceAll("`", "``")}\``,
    // In hexadecimal it is the same whether or not backslashes escape.
    backslash: "X'5C'",
    trackBody: compoundBodies,
    delimiterCommand: true,
    settingsPrefix: true,
  };
}
