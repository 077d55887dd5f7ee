import type { ParsedStatement } from "../../text/statement_parser.ts";
import { OID } from "./values.ts";

/** A statement as the client has it compiled. */
export interface Plan {
  /** What to send. The client finds a compiled statement quickest by its template. */
  readonly template: TemplateStringsArray;
  /** The types that its parameters got when it was compiled. Unknown until it has run. */
  types: readonly number[] | undefined;
}

/** As many as the client keeps. */
const MAX_PLANS = 1_000;
const INTEGER = /^(?:0|-?[1-9]\d*)$/;
const integerBelow = (limit: number) => (text: string) =>
  INTEGER.test(text) && Math.abs(Number(text)) < limit;
const like = (pattern: RegExp) => (text: string) => pattern.test(text);

/** For each type that can lose something: whether a value goes through it unchanged. */
const PASSES_WHOLE: Readonly<Record<number, (text: string) => boolean>> = {
  [OID.bool]: like(/^(?:true|false)$/),
  [OID.int2]: integerBelow(2 ** 15),
  [OID.int4]: integerBelow(2 ** 31),
  [OID.int8]: integerBelow(2 ** 63),
  [OID.float4]: (text) => text.length <= 6 && String(Number(text)) === text,
  [OID.float8]: (text) => String(Number(text)) === text,
  [OID.date]: like(/^\d{4}-\d\d-\d\d$/),
  [OID.time]: like(/^[\d:.]+$/),
  [OID.timestamp]: like(/^\d{4}-\d\d-\d\d[ T][\d:.]+$/),
};

/**
 * Follows one connection's compiled statements, which go stale when a table changes. They cannot be
 * dropped behind the client's back, so their text changes instead.
 */
export class PlanCache {
  /** Shared by the connections to one database. */
  readonly #schema: { version: number };
  readonly #plans = new Map<string, Plan>();
  #version = 0;

  constructor(schema: { version: number }) {
    this.#schema = schema;
  }

  planFor({ text, pieces }: ParsedStatement): Plan {
    if (this.#version !== this.#schema.version) this.#plans.clear();
    const version = this.#version = this.#schema.version;
    let plan = this.#plans.get(text);
    if (plan !== undefined) return plan;
    if (this.#plans.size >= MAX_PLANS) this.#plans.delete(this.#plans.keys().next().value!);
    const raw = pieces.with(-1, pieces.at(-1) + (version === 0 ? "" : `\n-- ${version}`));
    plan = { template: Object.assign(raw, { raw }), types: undefined };
    this.#plans.set(text, plan);
    return plan;
  }

  /** Has every statement compiled anew. */
  invalidate(): void {
    this.#schema.version++;
  }
}

/**
 * Whether a plan's types must be checked before it gets these values. It keeps them for ever, so
 * after another client turns a DATE column into a TIMESTAMP, it would silently cut the time off.
 */
export function mayAlter({ types }: Plan, params: readonly unknown[]): boolean {
  if (types === undefined) return false;
  for (let at = 0; at < params.length; at++) {
    const value = params[at];
    if (typeof value === "string" && PASSES_WHOLE[types[at]!]?.(value) === false) return true;
  }
  return false;
}
