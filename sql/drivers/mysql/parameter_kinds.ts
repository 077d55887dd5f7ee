// MySQL keeps a type for each parameter of a compiled statement, and converts values to it. A value
// that does not suit that type changes it for good: after the number 1 the text "007" is stored as
// "7", and after "1e300" a long id is rounded. So a statement serves one kind of value in each place.
// The type also outlasts another client's change to the column, so a value that it could round or
// respell is served by no kept statement.
import { TYPE } from "./protocol.ts";
import { parameterType } from "./request.ts";

const INTEGER = /^-?(?:0|[1-9]\d{0,17})$/;
const DECIMAL = /^-?(?:0|[1-9]\d{0,34})(?:\.\d{1,30})?$/;
const DOUBLE = /^(?=.{1,15}$)-?(?:0|[1-9]\d*)(?:\.\d*[1-9])?$/;
const DATE = /^\d{4}-\d\d-\d\d$/;
const DATE_TIME = /^\d{4}-\d\d-\d\d \d\d:\d\d:\d\d(?:\.\d{1,6})?$/;
const TIME = /^-?\d\d:[0-5]\d:[0-5]\d(?:\.\d{1,6})?$/;

/** The types that the server reads out of a string, with the forms that it reads exactly. */
const EXACT_FORMS = new Map<number, readonly RegExp[]>([
  ...[TYPE.tiny, TYPE.short, TYPE.int24, TYPE.long, TYPE.longLong, TYPE.year, TYPE.bit]
    .map((type) => [type, [INTEGER]] as const),
  [TYPE.decimal, [DECIMAL]],
  [TYPE.float, [DOUBLE]],
  [TYPE.double, [DOUBLE]],
  [TYPE.date, [DATE]],
  [TYPE.time, [TIME]],
  [TYPE.dateTime, [DATE_TIME, DATE]],
  [TYPE.timestamp, [DATE_TIME, DATE]],
]);

/** The kind of a value that the kept type could change. */
const AT_RISK = Symbol("at risk");

type Kind = number | RegExp | typeof AT_RISK;

export class ParameterKinds {
  readonly #forms: readonly (readonly RegExp[] | undefined)[];
  /** A place that has had only NULLs has no kind yet. */
  readonly #kinds: (Kind | undefined)[];

  /** `types` are those that the server gave the parameters when it compiled the statement. */
  constructor(types: readonly number[], params: readonly unknown[]) {
    this.#forms = types.map((type) => EXACT_FORMS.get(type));
    this.#kinds = params.map((value, at) => this.#kindOf(value, at));
  }

  /** Whether the statement is good only for the run that it was compiled for. */
  get isForOneRun(): boolean {
    return this.#kinds.includes(AT_RISK);
  }

  /** Whether the statement can serve `params`. If so, their kinds are its own from now on. */
  admit(params: readonly unknown[]): boolean {
    const kinds = this.#kinds;
    const fits = params.every((value, at) => {
      const kind = this.#kindOf(value, at);
      return kind === undefined || (kind !== AT_RISK && kind === (kinds[at] ?? kind));
    });
    if (fits) params.forEach((value, at) => kinds[at] ??= this.#kindOf(value, at));
    return fits;
  }

  #kindOf(value: unknown, at: number): Kind | undefined {
    if (value === null) return undefined;
    const forms = this.#forms[at];
    if (forms === undefined) return parameterType(value);
    if (typeof value === "string") return forms.find((form) => form.test(value)) ?? AT_RISK;
    if (value instanceof Temporal.Instant) return forms[0] === DATE_TIME ? TYPE.timestamp : AT_RISK;
    const isNumber = typeof value === "number" || typeof value === "bigint";
    // Each type of number, and no type of time, has a form for zero.
    return isNumber && forms[0]!.test("0") ? parameterType(value) : AT_RISK;
  }
}
