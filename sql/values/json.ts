// JSON whose integers follow the rule for columns: `bigint` where a `number` would not be exact.

type Reviver = (key: string, value: unknown, context?: { source?: string }) => unknown;
const { rawJSON } = JSON as unknown as { rawJSON(text: string): unknown };

export function parseJson(text: string): unknown {
  return /\d{16}/.test(text) ? JSON.parse(text, keepIntegersExact) : JSON.parse(text);
}

/** For a column that may hold text which is not JSON. */
export function jsonOrText(text: string): unknown {
  try {
    return parseJson(text);
  } catch {
    return text;
  }
}

export function stringifyJson(value: unknown): string {
  try {
    return JSON.stringify(value);
  } catch {
    // A replacer is slow, so it waits until a bigint has shown itself.
    return JSON.stringify(value, (_, part) => typeof part === "bigint" ? rawJSON(`${part}`) : part);
  }
}

/** The string that an object's `toJSON` gives, if it gives one: the object stands for that text. */
export function jsonString(value: object): string | undefined {
  if (!("toJSON" in value) || typeof value.toJSON !== "function") return undefined;
  const json = value.toJSON("");
  return typeof json === "string" ? json : undefined;
}

const keepIntegersExact: Reviver = (_key, value, { source = "" } = {}) =>
  typeof value === "number" && !Number.isSafeInteger(value) && /^-?\d+$/.test(source)
    ? BigInt(source)
    : value;
