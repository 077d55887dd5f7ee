// A script is checked before any of it runs, when no server can say what its `SET sql_mode` does to
// backslashes. This follows the forms that dumps use. Running the script asks the server instead.

const MODE = "sql_mode";
const ASSIGNMENT =
  /(?<![\w.@])(@{0,2}[\w.]+)\s*:?=\s*(@{1,2}[\w.]+|'[^']*'|"[^"]*"|\w+\([^)]*\)|\w+)/g;

export class BackslashForecast {
  /** For the session's mode, and each variable that a mode was saved in: whether it has escapes. */
  readonly #modes = new Map<string, boolean>();

  constructor(escapes: boolean) {
    this.#modes.set(MODE, escapes);
  }

  get escapes(): boolean {
    return this.#modes.get(MODE)!;
  }

  /** Takes the text of a SET statement. */
  follow(statement: string): void {
    for (const [, name, value] of statement.toLowerCase().matchAll(ASSIGNMENT)) {
      const escapes = this.#escapesIn(value!);
      if (escapes !== undefined) this.#modes.set(unscoped(name!), escapes);
    }
  }

  #escapesIn(value: string): boolean | undefined {
    if (value.startsWith("@")) return this.#modes.get(unscoped(value));
    if (value.includes("no_backslash_escapes")) return value.startsWith("replace(");
    return /^['"]/.test(value) ? true : undefined;
  }
}

function unscoped(name: string): string {
  return name.replace(/^@@(?:session\.|local\.)?/, "");
}
