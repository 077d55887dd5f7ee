// The commands of one connection. Their errors are still the server's own.
import { ERROR, isCannotRecode, isServerError, serverError } from "./errors.ts";
import { COMMAND } from "./protocol.ts";
import { PrepareReply, type Reading, type ResultOptions, ResultReply } from "./replies.ts";
import { type Compiled, type Definitions, StatementCache } from "./statement_cache.ts";
import type { Wire } from "./wire.ts";

export interface RunOptions {
  arrays?: boolean | undefined;
  signal?: AbortSignal | undefined;
}

/** The server only warns when GROUP_CONCAT, or a string's limit, cuts a value of a result. */
const CUT_VALUE_WARNINGS = new Map([
  [1260, "ER_CUT_VALUE_GROUP_CONCAT"],
  [1301, "ER_WARN_ALLOWED_PACKET_OVERFLOWED"],
]);

export class Commands {
  readonly wire: Wire;
  readonly reading: Reading;
  readonly statements: StatementCache;

  constructor(wire: Wire, reading: Reading, definitions: Definitions) {
    this.wire = wire;
    this.reading = reading;
    this.statements = new StatementCache(definitions, { keepsTypes: !wire.isMariaDb });
  }

  /** Runs a statement as text, in one round trip. */
  query(text: string, { arrays, signal }: RunOptions = {}): Promise<ResultReply> {
    this.wire.request.clear().sql(COMMAND.query, text);
    return this.result({ arrays }, signal);
  }

  /** Runs a statement that stays compiled for the next time. */
  execute(text: string, params: readonly unknown[], options: RunOptions): Promise<ResultReply> {
    const compiled = this.statements.get(text, params);
    if (compiled === undefined) return this.#compileAndExecute(text, params, options);
    const running = this.#execute(compiled, params, options);
    return this.wire.isMariaDb ? running : running.catch((error) => {
      // MySQL recodes a parameter for the character set that its column had, which may have changed.
      if (!isCannotRecode(error)) throw error;
      this.statements.drop(compiled);
      return this.#compileAndExecute(text, params, options);
    });
  }

  /** Compiles a statement, which the caller must close. */
  async prepare(
    text: string,
    parameterCount: number,
    signal: AbortSignal | undefined,
  ): Promise<PrepareReply> {
    const reply = await this.#prepare(text, signal).catch((error) => {
      if (!isServerError(error) || error.errno !== ERROR.tooManyStatements) throw error;
      this.statements.shrink();
      return this.#prepare(text, signal);
    });
    if (reply.parameterCount === parameterCount) return reply;
    await this.ping(reply.id);
    throw new TypeError(
      `Cannot execute statement: the server finds ${reply.parameterCount} placeholders in it, not ` +
        `${parameterCount}; a ? is in a versioned comment, or a backslash is read otherwise`,
    );
  }

  /** Learns the server's status, after closing the statement `closing` if there is one. */
  async ping(closing?: number, signal?: AbortSignal): Promise<void> {
    const request = this.wire.request.clear();
    if (closing !== undefined) request.closeStatement(closing);
    request.bare(COMMAND.ping);
    await this.result({}, signal);
  }

  /** Sends what `wire.request` holds, and reads its result. */
  result(options: ResultOptions, signal: AbortSignal | undefined): Promise<ResultReply> {
    const reply = new ResultReply(this.reading, options);
    return this.wire.exchange(this.wire.request, reply, signal).then((wasCancelled) => {
      if (reply.failure !== undefined) throw reply.failure.error;
      // A query that is stopped in SLEEP() or GET_LOCK() still gives a row.
      if (wasCancelled && reply.shape !== undefined) {
        throw serverError(1317, "ER_QUERY_INTERRUPTED", "Query execution was interrupted");
      }
      return reply;
    });
  }

  /** To be called straight after the statement that gave `reply`. */
  async assertNothingWasCut(reply: ResultReply): Promise<void> {
    if (reply.warnings === 0 || reply.shape === undefined) return;
    const { rows } = await this.query("SHOW WARNINGS", { arrays: true });
    for (const [, number, message] of rows as [string, number | bigint, string][]) {
      const code = CUT_VALUE_WARNINGS.get(Number(number));
      if (code !== undefined) throw serverError(Number(number), code, message);
    }
  }

  async #compileAndExecute(
    text: string,
    params: readonly unknown[],
    options: RunOptions,
  ): Promise<ResultReply> {
    this.statements.makeRoom(text);
    const prepared = await this.prepare(text, params.length, options.signal);
    const compiled = this.statements.add(text, params, prepared);
    // The server is told to close it along with the next statement that is compiled.
    if (compiled.kinds?.isForOneRun) this.statements.drop(compiled);
    return this.#execute(compiled, params, options);
  }

  #execute(
    { id, shapes }: Compiled,
    params: readonly unknown[],
    { arrays, signal }: RunOptions,
  ): Promise<ResultReply> {
    this.wire.request.clear().execute(id, params);
    return this.result({ shapes, arrays }, signal);
  }

  async #prepare(text: string, signal: AbortSignal | undefined): Promise<PrepareReply> {
    signal?.throwIfAborted();
    // Encoding the text may throw. Doing that first keeps the list of statements to close intact.
    const request = this.wire.request.clear().sql(COMMAND.prepare, text);
    const dropped = this.statements.takeDropped();
    if (dropped.length > 0) {
      request.clear();
      for (const id of dropped) request.closeStatement(id);
      request.sql(COMMAND.prepare, text);
    }
    const reply = new PrepareReply(this.reading);
    await this.wire.exchange(request, reply, signal);
    return reply;
  }
}
