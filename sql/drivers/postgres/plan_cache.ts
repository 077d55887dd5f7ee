// Which statements one connection keeps compiled, and when they must be compiled anew.
import type { ParsedStatement } from "../../text/statement_parser.ts";
import type { ClientConnection, ClientStatement, Compiled } from "./client.ts";

/** What is known of a statement that may well run again. */
export interface Plan {
  readonly template: TemplateStringsArray;
  /** Whether it may store a parameter, and not only compare with it. */
  readonly stores: boolean;
  /** The client's record of it. Unknown until it has been sent. */
  sentAs: ClientStatement | undefined;
  /** The types of its parameters when the server last told them. */
  types: readonly number[] | undefined;
  /** The stretch of a transaction in which that was. Until it ends, locks keep the types so. */
  checkedIn: number | undefined;
}

const WORTH_KEEPING = /^(?:select|insert|update|delete|with|values|merge|savepoint|release)$/;
/** As many as the client keeps. */
const MAX_PLANS = 1_000;
/** Sizes are in parameters, each of which costs the server some 400 bytes, as does so much text. */
const CHARACTERS_PER_PARAMETER = 40;
const LARGE = 64;
const ROOM_FOR_LARGE = 8_192;
const RECENT_LARGE = 8;

export class PlanCache {
  readonly #prepared: ClientConnection["prepared"];
  /** Shared by the connections to one database. It goes up when one of them changes a table. */
  readonly #schema: { version: number };
  readonly #small = new Map<string, Plan>();
  readonly #large = new Map<string, Plan>();
  #roomForLarge = ROOM_FOR_LARGE;
  #recentLarge: string[] = [];
  #version: number;

  constructor({ prepared }: ClientConnection, schema: { version: number }) {
    this.#prepared = prepared;
    this.#schema = schema;
    this.#version = schema.version;
  }

  /** Gives nothing for a statement that is to be compiled for each run. */
  planFor(statement: ParsedStatement): Plan | undefined {
    if (this.#version !== this.#schema.version) this.invalidate();
    const { text } = statement;
    return this.#small.get(text) ?? this.#large.get(text) ?? this.#admit(statement);
  }

  /** What the server keeps of a statement, unless it is about to compile it anew. */
  compiled({ sentAs }: Plan): Compiled | undefined {
    const compiled = sentAs && this.#prepared.get(sentAs.name);
    return compiled?.state === "ready" ? compiled : undefined;
  }

  /** Takes note of the types that a statement's parameters have now. */
  confirm(plan: Plan, types: readonly number[]): void {
    plan.types = types;
    if (this.compiled(plan)?.oids?.some((type, at) => type !== types[at])) this.recompile(plan);
  }

  /** Has one statement compiled anew. It keeps its name, so that none is left behind. */
  recompile({ sentAs }: Plan): void {
    const compiled = sentAs && this.#prepared.get(sentAs.name);
    if (compiled !== undefined) compiled.state = "stale";
  }

  /** Has every statement of this connection compiled anew. */
  invalidate(): void {
    this.#version = this.#schema.version;
    for (const compiled of this.#prepared.values()) compiled.state = "stale";
    for (const plans of [this.#small, this.#large]) {
      for (const plan of plans.values()) plan.types = plan.checkedIn = undefined;
    }
  }

  /** Has every statement of every connection compiled anew. */
  invalidateEverywhere(): void {
    this.#schema.version++;
    this.invalidate();
  }

  #admit({ text, pieces, keyword, parameterCount }: ParsedStatement): Plan | undefined {
    if (!WORTH_KEEPING.test(keyword)) return undefined;
    const size = parameterCount + text.length / CHARACTERS_PER_PARAMETER;
    if (size > LARGE && !this.#makeRoomForLarge(text, size)) return undefined;
    const raw = [...pieces];
    const plan: Plan = {
      template: Object.assign(raw, { raw }),
      stores: /\b(?:insert|update|merge)\b/i.test(text),
      sentAs: undefined,
      types: undefined,
      checkedIn: undefined,
    };
    (size > LARGE ? this.#large : this.#small).set(text, plan);
    if (this.#small.size > MAX_PLANS) {
      const [oldest, forgotten] = this.#small.entries().next().value!;
      this.#small.delete(oldest);
      this.recompile(forgotten);
    }
    return plan;
  }

  /** Most large statements are lists of one length among many, so one must first come twice. */
  #makeRoomForLarge(text: string, size: number): boolean {
    if (size > this.#roomForLarge) return false;
    if (!this.#recentLarge.includes(text)) {
      this.#recentLarge = [text, ...this.#recentLarge.slice(0, RECENT_LARGE - 1)];
      return false;
    }
    this.#roomForLarge -= size;
    return true;
  }
}
