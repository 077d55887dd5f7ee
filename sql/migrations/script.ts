// Decides how a migration's SQL is run.
import type { Driver } from "../drivers/driver.ts";
import type { ScriptStatement } from "../text/statement_parser.ts";

export interface Script {
  /** Without the statements that migrating does by itself. */
  readonly text: string;
  /** The line of each statement of `text`. */
  readonly lines: readonly number[];
  /** Whether it can share a transaction with its record. */
  readonly isAtomic: boolean;
}

/** A statement that cannot be run. Nothing has been. */
export class ScriptFault extends TypeError {
  constructor(readonly line: number, message: string) {
    super(message);
  }
}

const NO_TRANSACTION = /^\s*--[ \t]*no[ _-]transaction[ \t]*(?:\n|$)/i;

export function readScript(source: string, { dialect, migrations }: Driver): Script {
  const statements = dialect.parser.parseScript(source);
  const isAtomic = !NO_TRANSACTION.test(source) &&
    !statements.some((statement) => dialect.commitsImplicitly(statement));
  const controls = statements.filter(({ control }) => control && control !== "rollbackTo");
  if (controls.at(-1)?.control === "begin") {
    throw new ScriptFault(controls.at(-1)!.line, "the transaction that it begins is never ended");
  }
  if (isAtomic && controls.length > 0 && !isPlainTransaction(controls)) {
    throw new ScriptFault(
      controls[0]!.line,
      "a migration is one transaction already. For transactions of its own, start it with the " +
        'line "-- no transaction"',
    );
  }
  const isLeftOut = (statement: ScriptStatement) =>
    migrations.replaces?.(statement) || (isAtomic && controls.includes(statement));

  let text = "";
  let copied = 0;
  for (const { start, source: written } of statements.filter(isLeftOut)) {
    text += source.slice(copied, start) + written.replace(/[^\n]/g, "");
    copied = start + written.length;
  }
  const lines = statements.filter((statement) => !isLeftOut(statement)).map(({ line }) => line);
  return { text: text + source.slice(copied), lines, isAtomic };
}

/** One BEGIN and one COMMIT, as scripts for psql or sqlite3 have, ask for what they get anyway. */
function isPlainTransaction([first, second, third]: ScriptStatement[]): boolean {
  return first!.control === "begin" && second?.control === "commit" && third === undefined &&
    second.keyword !== "prepare" && !first!.words.some((word) => /^(isolation|read)$/.test(word));
}
