// Has the server notice that a kept INSERT or UPDATE holds stale types of parameters.
//
// The server refuses to bind a kept statement whose result has changed its types. A sentinel is the
// same statement with `RETURNING *`. It is bound just before the statement, and never run: that
// locks the table, and fails if any of its columns has changed.
import { SqlError } from "../../sql_error.ts";
import type { Compiled } from "./client.ts";
import type { ClientError } from "./errors.ts";
import type { Request, Sender } from "./sender.ts";
import type { Wire } from "./wire.ts";

const MAX_SENTINELS = 128;
/** A statement gets one after it has been compiled anew so often. */
const WORTH_ONE_AFTER = 2;
/** With these words, a parameter may take its type from another table. */
const READS_OTHER_TABLES = /\b(?:select|from|table)\b/i;
/** The classes of errors with which the server says that a statement cannot return its rows. */
const CANNOT_RETURN = /^(?:42|0A)/;

/** The sentinels of one link, by the compiled statements that they stand before. */
export class Sentinels {
  readonly #wire: Wire;
  readonly #sender: Sender;
  readonly #names = new WeakMap<Compiled, string>();
  readonly #runsWithout = new WeakMap<Compiled, number>();
  /** Names are used again in turn, so that sentinels do not pile up. */
  readonly #owners = new Map<string, Compiled>();
  #made = 0;

  constructor(wire: Wire, sender: Sender) {
    this.#wire = wire;
    this.#sender = sender;
  }

  nameFor(compiled: Compiled): string | undefined {
    return this.#names.get(compiled);
  }

  /** Counts a run that has no sentinel, and tells if it is time to make one. */
  isDue(compiled: Compiled, text: string): boolean {
    const runs = this.#runsWithout.get(compiled) ?? 0;
    this.#runsWithout.set(compiled, runs + 1);
    return runs === WORTH_ONE_AFTER && /^(?:insert|update)\b/i.test(text) &&
      !READS_OTHER_TABLES.test(text);
  }

  /** Gives a sentinel up if the error may be its own, as for a view that the role may not read. */
  dropsAfter(name: string, error: unknown): boolean {
    if (!CANNOT_RETURN.test((error as ClientError)?.code ?? "")) return false;
    return this.#names.delete(this.#owners.get(name)!);
  }

  /** Makes one, if the server can and the statement's types still hold. Not for a transaction. */
  async make(compiled: Compiled, text: string, request: Request): Promise<void> {
    const name = `scopekit_sentinel_${this.#made++ % MAX_SENTINELS}`;
    this.#names.delete(this.#owners.get(name) ?? compiled);
    this.#owners.set(name, compiled);
    const returning = /\breturning\b/i.test(text) ? ", *" : " RETURNING *";
    const sql = `PREPARE ${name} AS ${text}${returning};
      SELECT pg_catalog.array_to_string(parameter_types::pg_catalog.oid[], ',') AS types
      FROM pg_catalog.pg_prepared_statements WHERE name = '${name}'`;
    this.#wire.shortcut.putAhead((messages) => messages.forget(name));
    try {
      const results = await this.#sender.sendText({ ...request, sql });
      if (results[1]![0].types === compiled.oids!.join()) this.#names.set(compiled, name);
    } catch (error) {
      if (!(error instanceof SqlError && CANNOT_RETURN.test(error.code))) throw error;
    }
  }
}
