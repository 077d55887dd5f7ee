// Refuses what callers bring from other stores and stasher has no option for. Ignored, it would
// write or delete more than was meant, or leave a callback uncalled.

/** Options that a call does not have, and what to do instead. */
export interface Unsupported {
  keys: readonly string[];
  advice: string;
}

export const CONDITIONS: Unsupported = {
  keys: ["uuid", "versionstamp", "ifMatch", "ifNoneMatch", "onlyIf", "nx", "NX", "xx", "XX"],
  advice: "For a condition, use a Transaction's create, update or delete",
};

export const RANGES: Unsupported = {
  keys: ["prefix", "end", "before", "gt", "gte", "lt", "lte", "match", "filter"],
  advice: "Scan a hierarchy, and choose the names in the loop",
};

/** What narrows a scan, and would not narrow a deletion. */
export const SELECTIONS: Unsupported = {
  keys: [...RANGES.keys, "after", "start", "limit", "dryRun"],
  advice: RANGES.advice,
};

/** Throws unless `options` is absent, or an object of options without any that is `unsupported`. */
export function refuseMisplaced(action: string, options: unknown, unsupported?: Unsupported): void {
  if (options === undefined) return;
  if (options instanceof AbortSignal) {
    throw new TypeError(`Cannot ${action}: give the signal as { signal }`);
  }
  if (typeof options !== "object" || options === null || options instanceof Date) {
    throw new TypeError(`Cannot ${action}: the options must be an object, not ${kindOf(options)}`);
  }
  for (const key of unsupported?.keys ?? []) {
    const value = (options as Record<string, unknown>)[key];
    if (value === undefined || value === false) continue;
    throw new TypeError(`Cannot ${action}: there is no option "${key}". ${unsupported!.advice}`);
  }
}

/** Shows a value that should have been a number, so that `"5"` does not look like `5`. */
export function showNumber(value: unknown): string {
  return typeof value === "number" ? `${value}` : kindOf(value);
}

function kindOf(value: unknown): string {
  if (value === null) return "null";
  if (value instanceof Date) return "a Date";
  return typeof value === "object" ? "an object" : `a ${typeof value}`;
}
