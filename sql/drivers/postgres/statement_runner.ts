// Runs statements with their parameters: through a kept plan where that is safe, else compiled anew.
import type { Result } from "../../results.ts";
import { SqlError } from "../../sql_error.ts";
import type { ParsedStatement } from "../../text/statement_parser.ts";
import type { Command } from "../driver.ts";
import type { ClientQuery, ClientResult } from "./client.ts";
import { type ClientError, isStalePlan } from "./errors.ts";
import type { Plan, PlanCache } from "./plan_cache.ts";
import { ResultReader } from "./result_reader.ts";
import { EXECUTE, type Sender } from "./sender.ts";
import { Sentinels } from "./sentinels.ts";
import type { SessionSettings } from "./session_settings.ts";
import type { ShortAnswer } from "./short_answer.ts";
import { type Ask, type BaseType, isDocument, TypeCatalog } from "./type_catalog.ts";
import { passesWhole } from "./type_guard.ts";
import type { Wire } from "./wire.ts";
import { needsType, wouldPassForAnother, writeValue } from "./write_value.ts";

/** The part of a statement that running it needs. */
export type Runnable = Pick<ParsedStatement, "text" | "source" | "words">;
type Run = Omit<Command, "statement"> & { readonly statement: Runnable };

export interface RunnerParts {
  readonly wire: Wire;
  readonly sender: Sender;
  readonly settings: SessionSettings;
  readonly plans: PlanCache;
  /** False where the server cannot keep a statement from one transaction to the next. */
  readonly prepares: boolean;
}

/** How one run of a statement is sent. */
interface Sending {
  readonly plan: Plan | undefined;
  /** The plan, if the run goes through its compiled statement. */
  readonly kept: Plan | undefined;
  readonly sentinel: string | undefined;
  readonly written: readonly unknown[];
  readonly retryAfter: string | undefined;
}

/** The classes of errors that a value written for the wrong type can cause. */
const WRONG_TYPE = /^(?:22|42)/;
const IN_A_TRANSACTION_BLOCK = "25001";

export class StatementRunner {
  readonly types: TypeCatalog;
  readonly #wire: Wire;
  readonly #sender: Sender;
  readonly #settings: SessionSettings;
  readonly #plans: PlanCache;
  readonly #prepares: boolean;
  readonly #reader: ResultReader;
  readonly #sentinels: Sentinels;

  constructor({ wire, sender, settings, plans, prepares }: RunnerParts) {
    this.#wire = wire;
    this.#sender = sender;
    this.#settings = settings;
    this.#plans = plans;
    this.#prepares = prepares;
    this.types = new TypeCatalog(this.ask);
    this.#reader = new ResultReader(wire.client, this.types);
    this.#sentinels = new Sentinels(wire, sender);
  }

  readonly ask: Ask = async (text, params) => {
    const statement = { text, source: text, words: [] };
    return (await this.run({ statement, params, arrays: true })).rows as unknown[][];
  };

  /** Without a `plan`, the statement is compiled for this run alone. */
  run(command: Run, plan?: Plan): Promise<Result<unknown>> {
    return command.params.some(needsType)
      ? this.#runByTypes(command, plan)
      : this.#send(command, plan, command.params);
  }

  async runMany(
    statement: ParsedStatement,
    sets: readonly (readonly unknown[])[],
    signal: AbortSignal | undefined,
  ): Promise<Result<unknown>> {
    const plan = this.#plans.planFor(statement);
    const isUnsure = (params: readonly unknown[]) =>
      params.some(needsType) || (plan !== undefined && this.#mayAlter(plan, params));
    let written = sets;
    if (sets.some(isUnsure)) {
      const types = await this.#askTypes(statement, plan, signal);
      written = sets.map((params) => params.map((value, at) => writeValue(value, types[at]!)));
    }
    const kept = this.#prepares ? plan : undefined;
    const queries = written.map((params) => this.#build(statement, kept, params));
    const request = { action: EXECUTE, sql: statement.source, signal };
    let results;
    try {
      results = await this.#sender.send(queries, request);
    } catch (error) {
      if (isStalePlan(error)) this.#plans.invalidateEverywhere();
      const index = (error as ClientError)?.index ?? 0;
      const params = written[index]!.concat(sets[index]!.flat());
      throw this.#sender.explain(error, { ...request, params });
    } finally {
      if (kept) kept.sentAs = queries[0]!.wire?.statement ?? kept.sentAs;
    }
    const { rows, columns } = await this.#reader.read(results[0]!, results.flat());
    return { rowCount: results.reduce((sum, { count }) => sum + (count ?? 0), 0), rows, columns };
  }

  async takesDocuments(statement: ParsedStatement, signal?: AbortSignal): Promise<boolean[]> {
    const plan = this.#plans.planFor(statement);
    let types = this.#remembered(plan);
    // A list taken for one document would make NOT IN match every row, so that is never assumed.
    if (!types || statement.lists.some(({ parameter }) => isDocument(types![parameter]!))) {
      types = await this.#askTypes(statement, plan, signal);
    }
    return types.map(isDocument);
  }

  async #runByTypes(command: Run, plan: Plan | undefined): Promise<Result<unknown>> {
    const { statement, params, signal } = command;
    const send = (types: BaseType[]) =>
      this.#send(command, plan, params.map((value, at) => writeValue(value, types[at]!)));
    const known = this.#remembered(plan);
    if (!known || params.some((value, at) => wouldPassForAnother(value, known[at]!))) {
      return await send(await this.#askTypes(statement, plan, signal));
    }
    const { inTransaction } = this.#sender;
    try {
      return await send(known);
    } catch (error) {
      if (!(error instanceof SqlError && WRONG_TYPE.test(error.code))) throw error;
      plan!.types = undefined;
      if (inTransaction) throw error;
      const present = await this.#askTypes(statement, plan, signal);
      if (present.every((type, at) => type === known[at])) throw error;
      return await send(present);
    }
  }

  /** `written` are the parameters as text. `retryAfter` is the code with which a first try failed. */
  #send(
    command: Run,
    plan: Plan | undefined,
    written: readonly unknown[],
    retryAfter?: string,
  ): Promise<Result<unknown>> {
    const { statement, params, arrays, signal } = command;
    let kept = this.#prepares ? plan : undefined;
    let sentinel: string | undefined;
    if (kept && !command.returnsItsParameters && this.#mayAlter(kept, params)) {
      const compiled = this.#plans.compiled(kept)!;
      if (this.#takesSentinels) {
        sentinel = this.#sentinels.nameFor(compiled);
        if (sentinel === undefined && this.#sentinels.isDue(compiled, statement.text)) {
          const request = { action: EXECUTE, sql: statement.source, signal };
          return this.#sentinels.make(compiled, statement.text, request)
            .then(() => this.#send(command, plan, written, retryAfter));
        }
      }
      if (sentinel === undefined) kept = undefined;
    }
    const viaClient = () =>
      this.#sendViaClient(command, { plan, kept, sentinel, written, retryAfter });
    if (kept === undefined) return viaClient();
    const run = { sql: statement.source, statement: kept.sentAs, params: written, sentinel };
    const answered = (answer: ShortAnswer) => this.#reader.read(answer, answer.rows, arrays);
    return this.#sender.sendShort(run, { arrays, signal, answered, viaClient }) ?? viaClient();
  }

  /** In a transaction, a sentinel that fails would abort it. A pooler does not keep them. */
  get #takesSentinels(): boolean {
    return !this.#sender.inTransaction && this.#sender.isClear && !this.#settings.isProxied &&
      this.#wire.shortcut.isClientIdle;
  }

  async #sendViaClient(command: Run, sending: Sending): Promise<Result<unknown>> {
    const { statement, params, arrays, signal } = command;
    const { plan, kept, sentinel, written, retryAfter } = sending;
    const query = this.#build(statement, kept, written);
    if (arrays) query.values();
    // If it is the BEGIN sent with it that fails, the server is in no transaction afterwards.
    const { inTransaction } = this.#sender;
    let result: ClientResult;
    let rows: unknown[];
    try {
      if (this.#sender.isClear) {
        if (this.#wire.isTooLate(signal)) throw signal!.reason;
        this.#sender.log(statement.source);
        if (sentinel) this.#wire.shortcut.putAhead((messages) => messages.bind(sentinel, written));
        // The client's own array has a class of its own.
        const arrived: unknown[] = [];
        query.forEachFn = (row) => void arrived.push(row);
        result = await this.#wire.send(query, signal);
        // Left in the closure's array, the rows would stay until a full garbage collection.
        rows = arrived.splice(0);
      } else {
        const request = { action: EXECUTE, sql: statement.source, signal };
        const withPrelude = retryAfter !== IN_A_TRANSACTION_BLOCK;
        // SET TRANSACTION must come before any query, and the prelude is one.
        const setsMode = statement.words[0] === "set" && statement.words[1] === "transaction";
        result = (await this.#sender.send([query], request, withPrelude && !setsMode))[0]!;
        rows = Array.from(result);
      }
    } catch (error) {
      if (isStalePlan(error)) this.#plans.invalidateEverywhere();
      const wasSentinel = sentinel !== undefined && this.#sentinels.dropsAfter(sentinel, error);
      if (!inTransaction && retryAfter === undefined && (wasSentinel || this.#mayRetry(error))) {
        return this.#send(command, plan, written, (error as ClientError).code);
      }
      if (error instanceof Error && error !== signal?.reason && !(error instanceof SqlError)) {
        Reflect.deleteProperty(error, "index");
      }
      const secrets = written === params ? params : written.concat(params.flat());
      const request = { action: EXECUTE, sql: statement.source, params: secrets, signal };
      throw this.#sender.explain(error, request);
    } finally {
      if (kept) kept.sentAs = query.wire?.statement ?? kept.sentAs;
    }
    if (plan && !kept) this.#confirm(plan, result.statement.types);
    return this.#reader.read(result, rows, arrays);
  }

  #build(statement: Runnable, plan: Plan | undefined, params: readonly unknown[]): ClientQuery {
    return plan
      ? this.#wire.planned(plan.template, params)
      : this.#wire.query(statement.text, params, "once");
  }

  /** Whether a statement did nothing, and failed only because of how we sent it. */
  #mayRetry(error: unknown): boolean {
    if (isStalePlan(error)) return true;
    // VACUUM and its like cannot follow the prelude, and have no use for exact floats.
    const { hasPrelude, preludeIsFromUrl } = this.#settings;
    return hasPrelude && !preludeIsFromUrl &&
      (error as ClientError)?.code === IN_A_TRANSACTION_BLOCK;
  }

  /** Whether the types that a plan was compiled with could change one of these values. */
  #mayAlter(plan: Plan, params: readonly unknown[]): boolean {
    const types = this.#plans.compiled(plan)?.oids;
    if (!types) return false;
    if (plan.checkedIn === this.#sender.stretch && this.#sender.inTransaction) return false;
    for (let at = 0; at < params.length; at++) {
      if (!passesWhole(params[at], this.types.get(types[at]!), plan.stores)) return true;
    }
    return false;
  }

  #confirm(plan: Plan, types: readonly number[]): void {
    this.#plans.confirm(plan, types);
    plan.checkedIn = this.#sender.inTransaction ? this.#sender.stretch : undefined;
  }

  #remembered(plan: Plan | undefined): BaseType[] | undefined {
    const types = plan?.types?.map((oid) => this.types.get(oid));
    return types?.includes(undefined) ? undefined : types as BaseType[] | undefined;
  }

  async #askTypes(
    { text, source }: Runnable,
    plan: Plan | undefined,
    signal: AbortSignal | undefined,
  ): Promise<BaseType[]> {
    const { types } = await this.#sender.describe(text, { action: EXECUTE, sql: source, signal });
    if (plan) this.#confirm(plan, types);
    return await this.types.learn(types);
  }
}
