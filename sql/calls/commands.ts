// From what a caller gives to what a session runs. All that throws here does so before sending.
import type { Command, Dialect } from "../drivers/driver.ts";
import type { CallOptions } from "../results.ts";
import type { Script } from "../session/session.ts";
import type { SessionSource } from "../session/session_source.ts";
import { type Fragment, SqlFragment } from "../text/fragment.ts";
import type { ParsedStatement } from "../text/statement_parser.ts";
import { encodeParams } from "../values/encode_params.ts";

const NONE: readonly unknown[] = [];

/** The parameters and the options of a call, of which the first may be left out. */
export function splitArguments<Options extends CallOptions>(
  given: readonly [(readonly unknown[] | Options | undefined)?, (Options | undefined)?],
): [params: readonly unknown[], options: Options | undefined] {
  const first = given[0];
  if (first === undefined || Array.isArray(first)) return [first ?? NONE, given[1] ?? undefined];
  if (first === null || Object.getPrototypeOf(first) !== Object.prototype) {
    throw new TypeError("Cannot execute statement: the parameters must be an array");
  }
  if (given[1] === undefined) return [NONE, first as Options];
  throw new TypeError(
    "Cannot execute statement: the parameters, an array, come before the options",
  );
}

/** Reads a statement that `source` is asked to run. */
export function statementFor(source: SessionSource, text: string | Fragment): ParsedStatement {
  source.lifetime.assertOpen("execute statement");
  const statement = source.dialect.parser.parse(text);
  if (source.session === undefined && (statement.control || statement.keyword === "savepoint")) {
    throw transactionOnPool();
  }
  return statement;
}

/** Reads a statement whose values come later, so that a fragment may bring none. */
export function templateFor(source: SessionSource, text: string | Fragment): ParsedStatement {
  if (text instanceof SqlFragment && text.params.length > 0) throw valuesTwice();
  return statementFor(source, text);
}

export function commandFor(
  source: SessionSource,
  text: string | Fragment,
  params: readonly unknown[],
  { signal, arrays }: CallOptions & { arrays?: boolean },
): Command {
  const statement = statementFor(source, text);
  if (text instanceof SqlFragment && text.params.length > 0) {
    if (params.length > 0) throw valuesTwice();
    params = text.params;
  }
  return { statement, params: bind(statement, params, source.dialect), arrays, signal };
}

export function scriptFor(source: SessionSource, given: string | Uint8Array): Script {
  source.lifetime.assertOpen("execute statement");
  const text = source.dialect.scriptText(given);
  const statements = source.dialect.parser.parseScript(text);
  // On SQLite a savepoint outside a transaction begins one.
  const opens = ({ control, keyword }: ParsedStatement) =>
    control === "begin" || keyword === "savepoint";
  const lastEnd = statements.findLastIndex(({ control }) =>
    control === "commit" || control === "rollback"
  );
  if (source.session === undefined && statements.findLastIndex(opens) > lastEnd) {
    throw transactionOnPool();
  }
  return { text, statements };
}

/** Checks and encodes the parameters for one run of a statement. */
export function bind(
  statement: ParsedStatement,
  params: readonly unknown[],
  dialect: Dialect,
): unknown[] {
  const expected = statement.parameterCount;
  assertWithinLimit(statement, dialect);
  const encoded = encodeParams(params, dialect.encode, statement.lists);
  if (encoded.length === expected) return encoded;
  throw new TypeError(
    `Cannot execute statement: expected ${expected} parameter${expected === 1 ? "" : "s"}, ` +
      `received ${encoded.length}`,
  );
}

export function assertWithinLimit({ parameterCount }: ParsedStatement, dialect: Dialect): void {
  if (parameterCount <= dialect.maxParameters) return;
  throw new RangeError(
    `Cannot execute statement: it has ${parameterCount} parameters, and the database takes at ` +
      `most ${dialect.maxParameters}; load the values with insertMany(), or use executeMany()`,
  );
}

function valuesTwice(): TypeError {
  return new TypeError(
    "Cannot execute statement: a fragment that holds values takes no other parameters",
  );
}

function transactionOnPool(): TypeError {
  return new TypeError(
    "Cannot execute statement: a pool's calls do not share a connection, so a statement cannot " +
      "begin or end a transaction; use begin() or acquire()",
  );
}
