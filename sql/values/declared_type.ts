/** A type as a column declares it. */
export interface DeclaredType {
  /** In lower case and without its size, such as `"varchar"`; empty if none was declared. */
  type: string;
  /** The length of text or the precision of a number, if declared. */
  size: number | null;
  /** The digits after the point, if declared. */
  digits: number | null;
}

const SHORT_NAMES: ReadonlyMap<string, string> = new Map([
  ["character varying", "varchar"],
  ["character", "char"],
  ["bpchar", "char"],
  ["bit varying", "varbit"],
  ["timestamp without time zone", "timestamp"],
  ["timestamp with time zone", "timestamptz"],
  ["time without time zone", "time"],
  ["time with time zone", "timetz"],
]);

/** Takes apart a declaration such as `NUMERIC(10, 2)` or `timestamp(3) with time zone[]`. */
export function parseDeclaredType(declaration: string | null): DeclaredType {
  const [modifier = "", first, second] = /\(\s*(\d+)\s*(?:,\s*(-?\d+)\s*)?\)/
    .exec(declaration ?? "") ?? [];
  const name = (declaration ?? "").replace(modifier, "").replace(/\s+/g, " ").trim();
  const element = name.replace(/\[\]$/, "");
  const lower = element.includes('"') ? element : element.toLowerCase();
  const type = (SHORT_NAMES.get(lower) ?? lower) + name.slice(element.length);
  const size = first === undefined ? null : Number(first);
  if (/^(time|interval)/.test(type)) return { type, size: null, digits: size };
  const wholeNumber = size !== null && /^(numeric|decimal)/.test(type) ? 0 : null;
  return { type, size, digits: second === undefined ? wholeNumber : Number(second) };
}

/** How values of a type appear in JavaScript. */
export type ValueKind =
  | "integer"
  | "decimal"
  | "float"
  | "boolean"
  | "string"
  | "date"
  | "time"
  | "timestamp"
  | "timestamptz"
  | "bytes"
  | "json"
  | "array";

const KINDS: readonly (readonly [RegExp, ValueKind])[] = [
  [/\[\]$/, "array"],
  [/^(?:(?:tiny|small|medium|big|unsigned big )?int[248]?|integer|(?:big)?serial|oid)$/, "integer"],
  [/^(?:numeric|decimal)$/, "decimal"],
  [/^(?:real|float[48]?|double(?: precision)?)$/, "float"],
  [/^bool(?:ean)?$/, "boolean"],
  [/^date$/, "date"],
  [/^time$/, "time"],
  [/^(?:timestamp|datetime)$/, "timestamp"],
  [/^timestamptz$/, "timestamptz"],
  [/^(?:bytea|blob)$/, "bytes"],
  [/^jsonb?$/, "json"],
];

/** The mapping of a type that {@linkcode parseDeclaredType} named. */
export function valueKindOf(type: string): ValueKind {
  return KINDS.find(([pattern]) => pattern.test(type))?.[1] ?? "string";
}
