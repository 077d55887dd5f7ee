// The `sql` template, whose fragments belong to no one database.

/** A piece of SQL with `?` placeholders, and the values for them. Made by {@linkcode sql}. */
export interface Fragment {
  /** The SQL, with a `?` for each value. */
  readonly text: string;
  /** The values, in order. */
  readonly params: readonly unknown[];
  /** Gives `text`. */
  toString(): string;
}

/** The {@linkcode sql} template and its helpers. */
export interface SqlTag {
  /** Makes a fragment. Values become parameters; fragments and constraints nest. */
  (strings: TemplateStringsArray, ...values: unknown[]): Fragment;
  /** A quoted name, or several joined by dots: `sql.identifier("archive", "books")`. */
  identifier(name: string, ...more: string[]): Fragment;
  /** Values or fragments with commas, or another fragment, between them. */
  join(parts: Iterable<unknown>, separator?: Fragment): Fragment;
  /** Text that is taken for SQL as it is. Never give it a user's input. */
  raw(text: string): Fragment;
}

/** Fragments are told by their class, so that a user's JSON can never pass for one. */
export class SqlFragment implements Fragment {
  constructor(readonly text: string, readonly params: readonly unknown[] = []) {}

  toString(): string {
    return this.text;
  }
}

/**
 * Says that the name or the string after it is quoted as the standard has it. A database's parser
 * quotes it again in that database's way. It is a comment, so the text is good SQL as it stands.
 */
const PORTABLE_MARK = "/*scopekit*/";
/** Matches a marked name, which it captures with its quotes, or the marked backslash. */
export const PORTABLE = new RegExp(`${RegExp.escape(PORTABLE_MARK)}(?:("(?:[^"\\0]|"")+")|'\\\\')`);

/** Ends a LIKE. SQLite has no escape character unless it is given one. */
export const LIKE_ESCAPE: Fragment = new SqlFragment(`ESCAPE ${PORTABLE_MARK}'\\'`);

/** Its own text has no marks, so that it can be a value too, as PostgreSQL's `regclass` is. */
class Identifier extends SqlFragment {
  readonly #names: readonly string[];

  constructor(names: readonly string[]) {
    super(names.map(quoteName).join("."));
    this.#names = names;
  }

  get portableText(): string {
    return this.#names.map(portableName).join(".");
  }
}

/**
 * Builds SQL in which a value is always a parameter.
 *
 * @example
 * ```ts
 * import { connect, sql } from "@scopekit/core/sql";
 *
 * await using db = await connect("sqlite::memory:");
 * const ids = [1, 2, 3];
 * const column = sql.identifier("found");
 * console.log(await db.query(sql`SELECT 2 IN (${sql.join(ids)}) AS ${column}`));
 * ```
 */
export const sql: SqlTag = Object.assign(template, { identifier, join, raw });

function template(strings: TemplateStringsArray, ...values: unknown[]): Fragment {
  if (!Array.isArray(strings?.raw)) {
    throw new TypeError("Cannot build SQL: write sql`…` as a tagged template, or use sql.raw()");
  }
  const builder = new FragmentBuilder();
  strings.forEach((text, index) => {
    // A backslash that JavaScript cannot read, as in a regular expression's \1, leaves no text.
    builder.addText(text ?? strings.raw[index]);
    if (index < values.length) builder.add(values[index]);
  });
  return builder.build();
}

function identifier(name: string, ...more: string[]): Fragment {
  return new Identifier([name, ...more]);
}

function join(parts: Iterable<unknown>, separator: Fragment = raw(", ")): Fragment {
  if (!(separator instanceof SqlFragment)) {
    throw new TypeError("Cannot join SQL: the separator must be a fragment, such as sql` AND `");
  }
  const builder = new FragmentBuilder();
  let count = 0;
  for (const part of parts) {
    if (count++ > 0) builder.add(separator);
    builder.add(part);
  }
  return builder.build();
}

function raw(text: string): Fragment {
  return new SqlFragment(text);
}

/** A name in the standard's double quotes. */
export function quoteName(name: string): string {
  if (typeof name !== "string" || name === "" || name.includes("\0")) {
    throw new TypeError("Cannot quote name: expected a non-empty string with no NUL character");
  }
  return `"${name.replaceAll('"', '""')}"`;
}

/** A quoted name for any database, in text that will go through its parser. */
export function portableName(name: string): string {
  return PORTABLE_MARK + quoteName(name);
}

/** A fragment's text with every name marked. */
export function portableText(fragment: Fragment): string {
  return fragment instanceof Identifier ? fragment.portableText : fragment.text;
}

/** A name that may be qualified: dots in a string part it, and a fragment stands as it is. */
export function qualifiedName(name: string | Fragment): Fragment {
  if (name instanceof SqlFragment) return name;
  return new Identifier(typeof name === "string" ? name.split(".") : [""]);
}

class FragmentBuilder {
  #text = "";
  #last: string | undefined;
  readonly #params: unknown[] = [];

  addText(text: string): void {
    if (text === "") return;
    // Side by side, two placeholders would read as ??, and one with a digit as ?1.
    this.#text += this.#last === "?" && /^[?\d]/.test(text) ? ` ${text}` : text;
    this.#last = text.at(-1);
  }

  add(value: unknown): void {
    const nested = value instanceof SqlFragment;
    this.addText(nested ? portableText(value) : "?");
    if (!nested) this.#params.push(value);
    else for (const param of value.params) this.#params.push(param);
  }

  build(): Fragment {
    return new SqlFragment(this.#text, this.#params);
  }
}
