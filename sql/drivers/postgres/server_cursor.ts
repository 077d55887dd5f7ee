// Declared cursors. The client's own hang when a query comes between two batches.
import type { Result } from "../../results.ts";
import { SqlError } from "../../sql_error.ts";
import type { Command, StoredResult } from "../driver.ts";
import type { Plan, PlanCache } from "./plan_cache.ts";
import { readAhead } from "./read_ahead.ts";
import type { Sender } from "./sender.ts";
import type { StatementRunner } from "./statement_runner.ts";

/** For a kept statement the client keeps its compiled row reader, which pays for these counts. */
const WORTH_KEEPING = [512, 1_024, 2_048];
const FAILED_TRANSACTION = "25P02";

/** The cursors of one link. */
export class ServerCursors {
  readonly #runner: StatementRunner;
  readonly #sender: Sender;
  readonly #plans: PlanCache;
  /** Behind a pooler, other clients declare cursors on the same server connection. */
  readonly #prefix = `scopekit_${crypto.getRandomValues(new Uint8Array(8)).toHex()}_`;
  /** Names are used again, since each leaves its kept FETCH statements on the server. */
  readonly #freeNames: string[] = [];
  #nameCount = 0;
  readonly #fetches = new Map<string, Plan>();
  /** Those that could not be closed, because the transaction had failed. */
  readonly #unclosed: string[] = [];

  constructor(runner: StatementRunner, sender: Sender, plans: PlanCache) {
    this.#runner = runner;
    this.#sender = sender;
    this.#plans = plans;
  }

  get hasUnclosed(): boolean {
    return this.#unclosed.length > 0;
  }

  /** Declares a cursor that ends with the open transaction or, outside one, lasts until it is freed. */
  async declare(command: Command, scroll: boolean): Promise<StoredResult> {
    const name = this.#takeName();
    await this.#declare(name, command, { scroll, hold: !this.#sender.inTransaction });
    const { stretch } = this.#sender;
    return this.#open(name, command, () => this.#close(name, stretch === this.#sender.stretch));
  }

  /**
   * Declares a cursor behind a pooler, which lends a server connection only for a transaction. So
   * the cursor's link stays in one, empty and without locks, and can do nothing else meanwhile.
   */
  async declarePinned(command: Command, scroll: boolean): Promise<StoredResult> {
    const name = this.#takeName();
    const control = (sql: string, kind: "begin" | "rollback", signal?: AbortSignal) =>
      this.#sender.control({ action: "use cursor", sql, signal }, kind);
    // In one message, so that the server connection is not lent to another in between.
    const close = async () => {
      await control(`ROLLBACK; CLOSE ${name}`, "rollback");
      this.#freeNames.push(name);
    };
    this.#sender.begin({});
    try {
      await this.#declare(name, command, { scroll, hold: true });
      await control("COMMIT AND CHAIN", "begin", command.signal);
    } catch (error) {
      if (this.#sender.inTransaction) await control("ROLLBACK", "rollback").catch(() => {});
      throw error;
    }
    const result = this.#open(name, command, close);
    return scroll ? result : await readAhead(result, command.signal);
  }

  /** Closes the cursors that had to wait for a rollback. */
  async closeUnclosed(): Promise<void> {
    for (const name of this.#unclosed.splice(0)) await this.#close(name, false);
  }

  #takeName(): string {
    return this.#freeNames.pop() ?? this.#prefix + ++this.#nameCount;
  }

  async #declare(
    name: string,
    { statement, params, signal }: Command,
    { scroll, hold }: { scroll: boolean; hold: boolean },
  ): Promise<void> {
    const kind = `${scroll ? "" : "NO "}SCROLL CURSOR${hold ? " WITH HOLD" : ""}`;
    // Unless its rows are kept, the server runs the query again for each pass over them.
    const keeping = (query: string) =>
      scroll && !hold ? `WITH result AS MATERIALIZED (${query}) SELECT * FROM result` : query;
    const [text, source] = [statement.text, statement.source]
      .map((query) => `DECLARE ${name} ${kind} FOR ${keeping(query)}`) as [string, string];
    await this.#runner.run({ statement: { text, source, words: [] }, params, signal });
  }

  #open(name: string, { arrays }: Command, free: () => Promise<void>): StoredResult {
    const kept = new Map(WORTH_KEEPING.map((count) => {
      const text = `FETCH FORWARD ${count} IN ${name}`;
      const plan = this.#fetches.get(text) ?? fetchPlan(text);
      this.#fetches.set(text, plan);
      // The last cursor of this name had other columns.
      this.#plans.recompile(plan);
      return [text, plan];
    }));
    return new ServerCursor((move, signal) => {
      const text = `${move} IN ${name}`;
      const statement = { text, source: text, words: [] };
      return this.#runner.run({ statement, params: [], arrays, signal }, kept.get(text));
    }, free);
  }

  /** Closing a cursor that a commit or a rollback took along would abort the next transaction. */
  async #close(name: string, isSurelyOpen: boolean): Promise<void> {
    const { ask } = this.#runner;
    try {
      const isOpen = isSurelyOpen ||
        (await ask("SELECT FROM pg_catalog.pg_cursors WHERE name = $1", [name])).length > 0;
      if (isOpen) await ask(`CLOSE ${name}`, []);
      this.#freeNames.push(name);
    } catch (error) {
      if (!(error instanceof SqlError && error.code === FAILED_TRANSACTION)) throw error;
      this.#unclosed.push(name);
    }
  }
}

function fetchPlan(text: string): Plan {
  const template = Object.assign([text], { raw: [text] });
  return { template, stores: false, sentAs: undefined, types: undefined, checkedIn: undefined };
}

type Move = (move: string, signal: AbortSignal | undefined) => Promise<Result<unknown>>;

class ServerCursor implements StoredResult {
  readonly free: () => Promise<void>;
  readonly #move: Move;
  /** How many rows lie before the next that FETCH gives, if that is known. */
  #position: number | undefined = 0;
  #size: number | undefined;

  constructor(move: Move, free: () => Promise<void>) {
    this.#move = move;
    this.free = free;
  }

  async read(start: number, count: number, signal?: AbortSignal): Promise<unknown[]> {
    if (start !== this.#position) await this.#run(`MOVE ABSOLUTE ${start}`, signal);
    const { rows } = await this.#run(`FETCH FORWARD ${count}`, signal);
    if (rows.length === count) this.#position = start + count;
    return rows;
  }

  async size(signal?: AbortSignal): Promise<number> {
    if (this.#size !== undefined) return this.#size;
    await this.#run("MOVE ABSOLUTE 0", signal);
    return this.#size = (await this.#run("MOVE FORWARD ALL", signal)).rowCount;
  }

  #run(move: string, signal: AbortSignal | undefined): Promise<Result<unknown>> {
    this.#position = undefined;
    return this.#move(move, signal);
  }
}
