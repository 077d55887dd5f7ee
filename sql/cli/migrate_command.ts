// The migrate command.
import { type Command, CommandError } from "../../internal/command_line/command.ts";
import { shown } from "../../internal/command_line/output.ts";
import { createPool } from "../create_pool.ts";
import { baseline, forgetUnfinished } from "../migrations/amend_records.ts";
import { applyPending } from "../migrations/apply_pending.ts";
import { compareHistory } from "../migrations/compare_history.ts";
import { MigratingConnection } from "../migrations/migrating_connection.ts";
import type { MigrationProgress } from "../migrations/migration.ts";
import { type LoadedMigration, readSource } from "../migrations/read_source.ts";
import { withoutPreparing } from "./command_url.ts";
import type { Option } from "./options.ts";

const STOP_SIGNALS = ["SIGINT", "SIGTERM"] as const;

export const migrateCommand: Command<Option> = {
  usage: "<url> <folder>",
  summary: "Apply the folder's 001_name.sql files that the database has not had",
  arity: [2, 2],
  options: ["status", "baseline", "retry"],
  async run(given) {
    given.exclusive("status", "baseline", "retry");
    const [url, folder] = given.args as [string, string];
    const [last, retried] = [given.one("baseline"), given.one("retry")]
      .map((name) => name?.replace(/\.sql$/i, ""));
    // A pool connects on first use, so a wrong folder creates no SQLite file.
    await using pool = createPool(withoutPreparing(url), { max: 1, readOnly: given.has("status") });
    const migrations = await readSource(folder, pool.dialect);
    using interruption = listenForInterruption();
    await using db = await MigratingConnection.open(pool, { signal: interruption.signal });
    if (given.has("status")) return await printStatus(db, migrations);
    if (last !== undefined) {
      const names = await baseline(db, migrations, last);
      for (const name of names) say(`Recorded ${shown(name)} as applied`);
      if (names.length === 0) say(`All up to ${shown(last)} are recorded already`);
      return;
    }
    if (retried !== undefined) await forgetUnfinished(db, retried);
    const { length } = await applyPending(db, migrations, printProgress);
    say(length === 0 ? "Nothing to apply" : `Applied ${length} migration${length > 1 ? "s" : ""}`);
  },
};

async function printStatus(db: MigratingConnection, migrations: LoadedMigration[]): Promise<void> {
  const standings = compareHistory(migrations, await db.records.read());
  for (const { state, name } of standings) {
    say(`${state.padEnd("unfinished".length)}  ${shown(name)}`);
  }
  const fault = standings.find(({ fault }) => fault !== undefined)?.fault;
  if (fault !== undefined) throw new CommandError("failed", fault);
}

function printProgress({ name, state }: MigrationProgress): void {
  if (state === "applying") say(`Applying ${shown(name)}`);
  if (state === "waiting") say(`Waiting for another process before ${shown(name)}`);
}

/** The console drops what it cannot write. A closed pipe must not stop the migrations halfway. */
function say(line: string): void {
  console.log("%s", line);
}

/** A server goes on with the statement of a process that has died, and keeps its locks meanwhile. */
function listenForInterruption(): { signal: AbortSignal } & Disposable {
  const controller = new AbortController();
  const stopListening = () => {
    for (const name of STOP_SIGNALS) Deno.removeSignalListener(name, interrupt);
  };
  const interrupt = () => {
    // A second signal ends the process.
    stopListening();
    controller.abort(new CommandError("failed", "Interrupted. See --status for what is applied"));
  };
  for (const name of STOP_SIGNALS) Deno.addSignalListener(name, interrupt);
  return { signal: controller.signal, [Symbol.dispose]: stopListening };
}
