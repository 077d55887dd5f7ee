// What the project's other files export of Scopekit's, such as the pool of a `db.ts`. A plugin is
// given the syntax of one file alone, so only the plainest forms of an export are recognised.
import { CALLS, lookUp } from "../api.ts";
import { moduleOf, pathOf } from "./specifiers.ts";

/** What a name stands for: a module, one of its exports, or a value of one of its types. */
export type Origin =
  | { module: string; name?: string }
  | { type: string; isPromise: boolean; isFunction: boolean };

const COMMENT = /^\s*\/\/.*|^\s*\/\*[^]*?\*\//gm;
const FROM = /^(import|export)(?: type)? (?:\{([^}]*)\}|\*(?: as (\w+))?) from ["']([^"']+)["']/gm;
const CONSTANT = /^export const (\w+) = (await )?(?:new )?([\w.]+)\((?:[^()]|\([^()]*\))*\);?$/gm;
const ANNOTATED =
  /^export (?:(?:const|let) (\w+)|(?:async )?function (\w+)\([^()]*\)): (Promise<)?([\w.]+)>? ?[={;]/gm;

/** Looks a name up among the exports of the file that `specifier` names, if it has Scopekit's. */
export function exportsOf(
  specifier: string,
  importer: string,
): ((name: string) => Origin | undefined) | undefined {
  const path = pathOf(specifier, importer);
  const text = path && readText(path)?.replace(COMMENT, "");
  if (!text) return undefined;
  const imported = new Map<string, Origin>();
  const exported = new Map<string, Origin>();
  let passedOn: string | undefined;
  for (const [, keyword, list, namespace, source] of text.matchAll(FROM)) {
    const module = moduleOf(source!, path);
    if (module === undefined) continue;
    const names = keyword === "import" ? imported : exported;
    if (namespace !== undefined) names.set(namespace, { module });
    else if (list === undefined) passedOn = module;
    for (const [, name, alias] of list?.matchAll(/(?:type )?(\w+)(?: as (\w+))?/g) ?? []) {
      names.set(alias ?? name!, { module, name: name! });
    }
  }

  /** Turns `sql.Pool` or `Pool`, as the file writes it, into a module and a name. */
  const resolve = (dotted: string): string[] => {
    const [first, ...rest] = dotted.split(".");
    const origin = imported.get(first!);
    if (origin === undefined || !("module" in origin)) return [];
    return [origin.module, ...origin.name ? [origin.name] : [], ...rest].slice(-2);
  };
  for (const [, name, awaited, callee] of text.matchAll(CONSTANT)) {
    const [module, member] = resolve(callee!);
    const { gives: type, isAsync = false } = lookUp(lookUp(CALLS, module), member) ?? {};
    if (type) exported.set(name!, { type, isPromise: isAsync && !awaited, isFunction: false });
  }
  for (const [, variable, callable, promise, annotation] of text.matchAll(ANNOTATED)) {
    const type = resolve(annotation!).join(".");
    const origin = { type, isPromise: promise !== undefined, isFunction: callable !== undefined };
    if (type) exported.set(variable ?? callable!, origin);
  }
  if (exported.size === 0 && passedOn === undefined) return undefined;
  // The file's own export of a name hides one that `export *` would pass on.
  const isOwn = (name: string) => new RegExp(`\\b${name.replaceAll("$", "\\$")}\\b`).test(text);
  return (name) =>
    exported.get(name) ?? (passedOn && !isOwn(name) ? { module: passedOn, name } : undefined);
}

function readText(path: string): string | undefined {
  try {
    return Deno.readTextFileSync(path);
  } catch {
    // A file that is missing is for `deno check` to report.
    return undefined;
  }
}
