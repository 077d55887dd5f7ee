// Refuses options that a call would otherwise drop without a word.
import {
  type ForeignOption,
  type OptionNames,
  optionsCheck,
} from "../../internal/check_options.ts";
import type { CallOptions } from "../results.ts";

/** As `optionsCheck`. It also refuses what other libraries take where we take options. */
export function callOptionsCheck<T extends object>(
  action: string,
  names: OptionNames<T>,
  foreign: Record<string, ForeignOption<T>> = {},
): (options: T | undefined) => void {
  const checkNames = optionsCheck(action, names, foreign);
  return (options) => {
    if (options === undefined) return;
    const given = Array.isArray(options)
      ? "an array"
      : options instanceof AbortSignal
      ? "a bare signal; write { signal }"
      : typeof options === "function" || typeof options === "string"
      ? `a ${typeof options}`
      : undefined;
    if (given === undefined) return checkNames(options);
    throw new TypeError(`Cannot ${action}: expected an object of options, received ${given}`);
  };
}

/** The name that the AWS and Azure libraries give a signal. */
export const FOREIGN_SIGNAL = { abortSignal: { use: "signal" } } as const;

export const checkCallOptions = callOptionsCheck<CallOptions>(
  "call the database",
  { signal: true },
  FOREIGN_SIGNAL,
);

/** The signal of a call that has no other option. */
export function signalOf(options: CallOptions | undefined): AbortSignal | undefined {
  checkCallOptions(options);
  return options?.signal;
}
