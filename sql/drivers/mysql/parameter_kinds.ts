// MySQL keeps a type for each parameter of a compiled statement, and converts values to it. A value
// that does not suit that type changes it for good: after the number 1 the text "007" is stored as
// "7", and after "1e300" a long id is rounded. So a statement serves one kind of value in each place.
import { TYPE } from "./protocol.ts";
import { parameterType } from "./request.ts";

/** The types for which the server reads a number or a time out of a string. */
const PARSED = new Set<number>([
  ...[TYPE.tiny, TYPE.short, TYPE.int24, TYPE.long, TYPE.longLong, TYPE.year, TYPE.bit],
  ...[TYPE.float, TYPE.double, TYPE.decimal],
  ...[TYPE.date, TYPE.time, TYPE.dateTime, TYPE.timestamp],
]);

/** The strings that it reads exactly. Each form is a kind, and all other strings are one more. */
const FORMS = [
  /^-?(?:0|[1-9]\d{0,34})(?:\.\d{1,30})?$/,
  /^\d{4}-\d\d-\d\d$/,
  /^\d{4}-\d\d-\d\d \d\d:\d\d:\d\d(?:\.\d{1,6})?$/,
  /^-?\d\d:[0-5]\d:[0-5]\d(?:\.\d{1,6})?$/,
];

export class ParameterKinds {
  readonly #isParsed: readonly boolean[];
  /** A place that has had only NULLs has no kind yet. */
  readonly #kinds: (number | RegExp | undefined)[];

  /** `types` are those that the server gave the parameters when it compiled the statement. */
  constructor(types: readonly number[], params: readonly unknown[]) {
    this.#isParsed = types.map((type) => PARSED.has(type));
    this.#kinds = params.map((value, at) => this.#kindOf(value, at));
  }

  /** Whether the statement can serve `params`. If so, their kinds are its own from now on. */
  admit(params: readonly unknown[]): boolean {
    const kinds = this.#kinds;
    const fits = params.every((value, at) =>
      value === null || kinds[at] === undefined || kinds[at] === this.#kindOf(value, at)
    );
    if (fits) params.forEach((value, at) => kinds[at] ??= this.#kindOf(value, at));
    return fits;
  }

  #kindOf(value: unknown, at: number): number | RegExp | undefined {
    if (value === null) return undefined;
    if (!this.#isParsed[at]) return parameterType(value);
    if (value instanceof Temporal.Instant) return TYPE.timestamp;
    const form = typeof value === "string" ? FORMS.find((form) => form.test(value)) : undefined;
    return form ?? parameterType(value);
  }
}
