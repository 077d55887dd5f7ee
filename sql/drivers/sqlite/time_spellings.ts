// SQLite compares times as text, and other programs write `2016-07-04`, `2016-07-04T00:00Z` or
// `2016-07-04 00:00:00.000` for one value. So an SQL function of ours gives each the spelling that
// we write, and a range of the bare column, which holds all spellings, lets an index find the rows.
import type { DatabaseSync } from "node:sqlite";
import type { Spellings } from "../../text/constraint.ts";
import { type Fragment, sql, SqlFragment } from "../../text/fragment.ts";
import {
  formatTime,
  isTimeValue,
  parseDate,
  parseDateTime,
  parseInstant,
  parseTime,
  type TimeValue,
} from "../../values/temporal_text.ts";

type Range<Bound = string> = readonly [low: Bound, high: Bound];

interface TimeType {
  parse(text: string): TimeValue | string;
  /** Matches the spelling that we write. */
  readonly written: RegExp;
  /** From below every spelling of this value or a later one, to above those of an earlier one. */
  bounds(written: string): Range;
  /** Narrower ranges that hold every spelling of just this value. */
  ranges?(written: string): Range[];
}

const DATE_TIME = /^\d{4}-\d\d-\d\d \d\d:\d\d:\d\d(?:\.\d{0,5}[1-9])?$/;
/** Sorts after whatever may follow it in a spelling. */
const LAST = "~";
const ANY_TEXT: Range = ["", "\u{10FFFF}"];
const DAY = 86_400_000;
/** A longer list is looked for in one range, from its first value to its last. */
const MOST_RANGES = 60;

const startingWith = (prefix: string): Range => [prefix, prefix + LAST];
const dayOf = (written: string) => written.slice(0, 10);

const TYPES: Record<string, TimeType> = {
  date: { parse: parseDate, written: /^\d{4}-\d\d-\d\d$/, bounds: startingWith },
  time: {
    parse: parseTime,
    written: /^\d\d:\d\d:\d\d(?:\.\d{0,5}[1-9])?$/,
    bounds: (written) => startingWith(written.slice(0, 5)),
  },
  timestamp: {
    parse: parseDateTime,
    written: DATE_TIME,
    bounds: (written) => startingWith(dayOf(written)),
    ranges(written) {
      const day = dayOf(written);
      const time = written.slice(11, 19).replace(/:00$/, "");
      return [[day, day], startingWith(`${day} ${time}`), startingWith(`${day}T${time}`)];
    },
  },
  timestamptz: {
    parse: parseInstant,
    written: DATE_TIME,
    // An offset moves the date by a day at most.
    bounds: (written) => [dayAfter(written, -1) ?? "", (dayAfter(written, 1) ?? "") + LAST],
  },
};

/** Adds the functions that the SQL of {@linkcode timeSpellings} calls. */
export function defineTimeFunctions(database: DatabaseSync): void {
  const define = (name: string, ofText: (type: TimeType, text: string) => string) =>
    database.function(
      name,
      { deterministic: true, directOnly: true, useBigIntArguments: true },
      (type, stored) => typeof stored === "string" ? ofText(TYPES[`${type}`]!, stored) : stored!,
    );
  define("scopekit_time", respell);
  define("scopekit_time_low", (type, text) => boundsOf(type, respell(type, text))[0]);
  define("scopekit_time_high", (type, text) => boundsOf(type, respell(type, text))[1]);
}

export function timeSpellings(typeName: string): Spellings | undefined {
  return SPELLINGS.get(typeName);
}

class TimeSpellings implements Spellings {
  readonly #name: Fragment;
  readonly #type: TimeType;

  constructor(name: string, type: TimeType) {
    this.#name = sql.raw(`'${name}'`);
    this.#type = type;
  }

  canonical(expression: Fragment): Fragment {
    return sql`scopekit_time(${this.#name}, ${expression})`;
  }

  lower(stored: Fragment): Fragment {
    return sql`scopekit_time_low(${this.#name}, ${stored})`;
  }

  upper(stored: Fragment): Fragment {
    return sql`scopekit_time_high(${this.#name}, ${stored})`;
  }

  operand(value: unknown): unknown {
    if (value instanceof SqlFragment) return this.canonical(value);
    // An invalid Date is left for the check of parameters to refuse.
    const isTime = typeof value === "object" && value !== null && isTimeValue(value) &&
      !(value instanceof Date && Number.isNaN(value.getTime()));
    const text = isTime ? formatTime(value, "") : value;
    return typeof text === "string" ? respell(this.#type, text) : value;
  }

  narrow(column: Fragment, relation: string, operands: readonly unknown[]): Fragment {
    const type = this.#type;
    const bounds = (operand: unknown): Range<unknown> =>
      typeof operand === "string"
        ? boundsOf(type, operand)
        : [this.lower(sql`${operand}`), this.upper(sql`${operand}`)];
    if (relation[0] === ">") return sql`${column} >= ${bounds(operands[0])[0]}`;
    if (relation[0] === "<") return sql`${column} <= ${bounds(operands[0])[1]}`;

    let ranges = operands.flatMap((operand) =>
      typeof operand === "string" && type.ranges && type.written.test(operand)
        ? type.ranges(operand)
        : [bounds(operand)]
    );
    if (ranges.length > MOST_RANGES) {
      const ends = ranges.flat().sort();
      if (ends.some((end) => typeof end !== "string")) return sql`${column} = ${column}`;
      ranges = [[ends[0], ends.at(-1)]];
    }
    const tests = ranges.map(([low, high]) => sql`${column} BETWEEN ${low} AND ${high}`);
    return sql`(${sql.join(tests, sql` OR `)})`;
  }
}

const SPELLINGS: ReadonlyMap<string, Spellings> = new Map(
  Object.entries(TYPES).map(([name, type]) => [name, new TimeSpellings(name, type)]),
);

/** Text that is no time, or whose year is not one of four digits, stays as it is. */
function respell(type: TimeType, text: string): string {
  if (type.written.test(text) || !/^(?:\d{4}-|\d\d:)/.test(text) || text.endsWith("BC")) {
    return text;
  }
  const value = type.parse(text);
  const written = typeof value === "string" ? text : formatTime(value, "");
  return type.written.test(written) ? written : text;
}

function boundsOf(type: TimeType, text: string): Range {
  return type.written.test(text) ? type.bounds(text) : ANY_TEXT;
}

function dayAfter(written: string, days: number): string | undefined {
  const iso: string | null = new Date(Date.parse(dayOf(written)) + days * DAY).toJSON();
  return iso !== null && /^\d/.test(iso) ? dayOf(iso) : undefined;
}
