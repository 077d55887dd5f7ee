// Refuses the options whose being ignored would give a wrong result. Any other unknown key passes,
// since programs spread larger objects into options.

/** Every name of an options type. The compiler finds one that is missing. */
export type OptionNames<T> = { readonly [Name in keyof T]-?: true };

/** Another library's name for a protection. */
export interface ForeignOption<T> {
  /** Our option for it. With that given, the foreign one is harmless. */
  use: keyof T & string;
  /** Whether this value asks for a protection that would be off. By default, any truthy one. */
  matters?(value: unknown, options: T): boolean;
}

/** Shorter names are a single letter away from too many ordinary words: `port` and `sort`. */
const SHORTEST_FOR_TYPOS = 5;

/**
 * Makes the check of one call's options, which throws a `TypeError` at a misspelling of one of
 * `names`, or at one of `foreign`. `action` completes "Cannot …". Make it once, at a file's top.
 */
export function optionsCheck<T extends object>(
  action: string,
  names: OptionNames<T>,
  foreign: Record<string, ForeignOption<T>> = {},
): (options: T | undefined) => void {
  return (options) => {
    for (const key in options) {
      if (Object.hasOwn(names, key)) continue;
      const value = options[key as keyof T];
      if (value === undefined) continue;
      const isMissing = (name: string) => options[name as keyof T] === undefined;
      if (Object.hasOwn(foreign, key)) {
        const { use, matters = Boolean } = foreign[key]!;
        if (!isMissing(use) || !matters(value, options)) continue;
        throw new TypeError(
          `Cannot ${action}: "${key}" is another library's option, and would be ignored. Use "${use}"`,
        );
      }
      const meant = Object.keys(names).find((name) => isMissing(name) && isMisspelling(key, name));
      if (meant === undefined) continue;
      throw new TypeError(
        `Cannot ${action}: there is no option "${key}". Did you mean "${meant}"?`,
      );
    }
  };
}

/** What others put around the same name: `isReadOnly`, `abortSignal`, `timeoutMs`. */
const AFFIX = /^(is|abort)(?=[A-Z_])|(Ms|Millis|Secs?|Seconds|_(ms|millis|secs?|seconds))$/;

/** Whether `key` is `name` in another case, with separators or an affix, or with one slip. */
function isMisspelling(key: string, name: string): boolean {
  if (key.replace(AFFIX, "").replace(/[-_]/g, "").toLowerCase() === name.toLowerCase()) return true;
  const typed = key.replace(/[-_]/g, "").toLowerCase();
  const meant = name.toLowerCase();
  if (typed === meant) return true;
  if (Math.max(typed.length, meant.length) < SHORTEST_FOR_TYPOS) return false;
  let at = 0;
  while (typed[at] === meant[at]) at++;
  // A different first letter more often makes another word: `write` and `rite`.
  if (at === 0) return false;
  const restMatches = (inTyped: number, inMeant: number) =>
    typed.slice(at + inTyped) === meant.slice(at + inMeant);
  const isSwap = typed[at] === meant[at + 1] && typed[at + 1] === meant[at] && restMatches(2, 2);
  return isSwap || restMatches(1, 1) || restMatches(1, 0) || restMatches(0, 1);
}
