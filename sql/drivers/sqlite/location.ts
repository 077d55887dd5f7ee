// Which database a `sqlite:` URL names. It is read as SQLite reads its own URIs, which the runtime
// passes on to SQLite only when a program has every permission.
import { optionsCheck } from "../../../internal/check_options.ts";

export interface Location {
  /** A file's name, or `:memory:`. */
  readonly path: string;
  readonly readOnly: boolean;
  /** Whether a missing file is made. */
  readonly creates: boolean;
  /** The query for SQLite itself, if the URL has parameters that nothing else can heed. */
  readonly uriQuery: string | undefined;
}

type Parameters = Partial<Record<string, string>>;

const MEMORY = ":memory:";
const MODES = ["ro", "rw", "rwc", "memory"];
const FOR_SQLITE = ["immutable", "modeof", "nolock", "psow", "vfs"];
const MEANS_READ_ONLY = {
  use: "mode",
  matters: (value: unknown) => !/^(?:0|false)$/i.test(`${value}`),
};
const checkParameters = optionsCheck<Parameters>(
  "connect",
  Object.fromEntries(["mode", "cache", ...FOR_SQLITE].map((name) => [name, true])),
  { readonly: MEANS_READ_ONLY, readOnly: MEANS_READ_ONLY, _query_only: MEANS_READ_ONLY },
);

export function locate(url: string, readOnly: boolean): Location {
  const literal = url.replace(/^sqlite:(?:\/\/)?/i, "");
  if (!/^file:|[%?]/.test(literal) || isPresent(literal)) return plain(literal, readOnly);

  // A folder that exists keeps its name, whatever characters that has.
  const beforeQuery = literal.replace(/\?[^/=]*=.*/s, "");
  const folder = beforeQuery.slice(0, beforeQuery.lastIndexOf("/") + 1);
  const kept = /%/.test(folder) && isPresent(folder) ? folder : "";
  const rest = beforeQuery.slice(kept.length).replace(/^file:(?:\/\/(?:localhost)?(?=\/))?/, "");
  const path = isPresent(beforeQuery) ? beforeQuery : kept + percentDecode(rest);
  const query = literal.slice(beforeQuery.length + 1);
  const parameters: Parameters = Object.fromEntries(new URLSearchParams(query));
  checkParameters(parameters);
  const { mode = "rwc", cache } = parameters;
  if (!MODES.includes(mode)) {
    throw new TypeError(`Cannot connect: the URL's mode must be one of ${MODES.join(", ")}`);
  }
  const inMemory = mode === "memory" || path === MEMORY;
  // On a file a shared cache changes no result. In memory it joins connections to one database.
  const isForSqlite = FOR_SQLITE.some((name) => name in parameters) ||
    (inMemory && cache === "shared");
  const location = plain(inMemory && !isForSqlite ? MEMORY : path, readOnly || mode === "ro");
  return {
    ...location,
    creates: inMemory || (location.creates && mode === "rwc"),
    uriQuery: isForSqlite ? query : undefined,
  };
}

/** False also where the program may not look, so that looking never asks for a permission. */
function isPresent(path: string): boolean {
  if (!mayRead(path)) return false;
  try {
    Deno.statSync(path);
    return true;
  } catch {
    return false;
  }
}

/** True only where the program may look, and finds nothing. */
export function isMissing(path: string): boolean {
  return mayRead(path) && !isPresent(path);
}

function mayRead(path: string): boolean {
  return path !== "" && Deno.permissions.querySync({ name: "read", path }).state === "granted";
}

function plain(path: string, readOnly: boolean): Location {
  if (path === "") {
    throw new TypeError(`Cannot connect: write a path after "sqlite:", or "sqlite::memory:"`);
  }
  return { path, readOnly, creates: !readOnly, uriQuery: undefined };
}

/** A percent sign that starts no UTF-8 is only a percent sign. */
function percentDecode(text: string): string {
  return text.replace(/(?:%(?!00)[\da-f]{2})+/gi, (escapes) => {
    try {
      return decodeURIComponent(escapes);
    } catch {
      return escapes;
    }
  });
}
