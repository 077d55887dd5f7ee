// Refuses the arguments of a resultset's calls that would otherwise be dropped.
import type { ForeignOption, OptionNames } from "../../internal/check_options.ts";
import { callOptionsCheck, FOREIGN_SIGNAL } from "../calls/check_call_options.ts";
import type { CallOptions } from "../results.ts";
import { SqlFragment } from "../text/fragment.ts";
import type { ChangeOptions, UpsertOptions } from "./resultset.ts";
import type { TableModel } from "./table_model.ts";

type Check<T> = (table: TableModel, rest: readonly unknown[]) => Partial<T>;

const NO_OPTIONS = {};
const SEARCH = "narrow the rows with search() first";
const CONFLICT_TARGET = { use: "on" } as const;

export const readOptions = check<CallOptions>("read rows", { signal: true }, SEARCH);
export const saveOptions = check<CallOptions>("save row", { signal: true }, "save one at a time");
export const insertOptions = check<CallOptions>(
  "insert rows",
  { signal: true },
  "give several rows to insertMany() as one array",
);
export const changeOptions = check<ChangeOptions>(
  "change rows",
  { signal: true, returning: true },
  SEARCH,
);
export const upsertOptions = check<UpsertOptions>(
  "upsert row",
  { signal: true, on: true },
  "name the key's columns with { on }",
  { target: CONFLICT_TARGET, onConflict: CONFLICT_TARGET, conflictPaths: CONFLICT_TARGET },
);

/** For calls such as `join("a", "b")`, which must be written `join("a").join("b")`. */
export function assertNoMore(rest: readonly unknown[], call: string): void {
  if (rest.length === 0) return;
  throw new TypeError(`Cannot shape rows: ${call}() has too many arguments; make a call for each`);
}

/** Other libraries take a condition where ours take options, and `delete({ id: 1 })` is every row. */
function check<T extends CallOptions>(
  action: string,
  names: OptionNames<T>,
  advice: string,
  foreign?: Record<string, ForeignOption<T>>,
): Check<T> {
  const checkNames = callOptionsCheck<T>(action, names, { ...FOREIGN_SIGNAL, ...foreign });
  return (table, [options, ...more]) => {
    if ((options === undefined || options === null) && more.length === 0) return NO_OPTIONS;
    const refusal = (cause: string) => new TypeError(`Cannot ${action}: ${cause}; ${advice}`);
    if (more.length > 0) throw refusal("there are too many arguments");
    const isObject = typeof options === "object" && options !== null;
    if (!isObject || Array.isArray(options) || options instanceof SqlFragment) {
      throw refusal("expected options, such as { signal }");
    }
    checkNames(options as T);
    // With a signal it may be a larger object that happens to have an `id` or a `name`.
    const stray = Object.keys(options).find((key) =>
      !Object.hasOwn(names, key) && (key === "where" || (table.find(key) && !("signal" in options)))
    );
    if (stray !== undefined) throw refusal(`"${stray}" is not an option`);
    return options;
  };
}
