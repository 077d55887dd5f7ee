// What the project's other files export of Scopekit's, such as the pool of a `db.ts`. A plugin is
// given the syntax of one file alone, so only the plainest forms of an export are recognised.
import { CALLS, lookUp, MODULES, RESOURCES } from "../api.ts";
import { moduleOf, pathOf } from "./specifiers.ts";

/** Looks a name up among a file's exports. */
export type Exports = (name: string) => Origin | undefined;

/**
 * What a name stands for: a module, one of its exports, a value of one of its types, or a file or
 * an interface with such members.
 */
export type Origin =
  | { module: string; name?: string }
  | { type: string; isPromise: boolean; isFunction: boolean }
  | { exports: Exports };

const COMMENT = /^\s*\/\/.*|^\s*\/\*[^]*?\*\//gm;
const LIST = /^(import|export)(?: type)? \{([^}]*)\}(?: from ["']([^"']+)["'])?/gm;
const STAR = /^(import|export)(?: type)? \*(?: as (\w+))? from ["']([^"']+)["']/gm;
const CONSTANT =
  /^(export )?(?:const (\w+) =|default) (await )?(?:new )?([\w.]+)\((?:[^()]|\([^()]*\))*\);?$/gm;
const ANNOTATED =
  /^(export )?(?:(?:const|let) (\w+)|(?:async )?function (\w+)\([^()]*\)): (Promise<)?([\w.]+)>? ?[={;]/gm;
const INTERFACE = /^(export )?(?:interface (\w+)|type (\w+) =) \{((?:[^{}]|\{[^{}]*\})*)\}/gm;
const FIELD = /(?:^|[;,])\s*(?:readonly )?(\w+)\??: ([\w.]+) *(?=[;,]|$)/gm;
const DEFAULT = /^export default (\w+);?$/gm;

/** Follows imports from file to file, and reads each file once. */
export class Neighbours {
  readonly #files = new Map<string, Exports>();

  /** What `importer` gets as `name` from `specifier`; without a name, its namespace. */
  originOf(specifier: string, importer: string, name?: string): Origin | undefined {
    const module = moduleOf(specifier, importer);
    if (module !== undefined) return name === undefined ? { module } : { module, name };
    const path = pathOf(specifier, importer);
    if (path === undefined) return undefined;
    if (!this.#files.has(path)) this.#files.set(path, this.#read(path));
    const exports = this.#files.get(path)!;
    return name === undefined ? { exports } : exports(name);
  }

  #read(path: string): Exports {
    const text = readText(path).replace(COMMENT, "");
    const locals = new Map<string, () => Origin | undefined>();
    const exported = new Map<string, () => Origin | undefined>();
    const passedOn: string[] = [];
    const local = once((name) => locals.get(name)?.());
    const declare = (name: string, isExported: unknown, find: () => Origin | undefined) => {
      locals.set(name, find);
      if (isExported) exported.set(name, find);
    };
    /** Turns `sql.Pool` or `Pool`, as the file writes it, into a module and a name. */
    const resolve = (dotted: string): string[] => {
      const [first, ...rest] = dotted.split(".");
      let origin = local(first!);
      while (origin && "exports" in origin) origin = origin.exports(rest.shift() ?? "");
      if (origin === undefined || !("module" in origin)) return [];
      return [origin.module, ...origin.name ? [origin.name] : [], ...rest].slice(-2);
    };

    for (const [, keyword, list, source] of text.matchAll(LIST)) {
      for (const [, name, alias] of list!.matchAll(/(?:type )?([\w$]+)(?: as ([\w$]+))?/g)) {
        const find = () => source ? this.originOf(source, path, name) : local(name!);
        (keyword === "import" ? locals : exported).set(alias ?? name!, find);
      }
    }
    for (const [, keyword, name, source] of text.matchAll(STAR)) {
      if (name === undefined) passedOn.push(source!);
      else (keyword === "import" ? locals : exported).set(name, () => this.originOf(source!, path));
    }
    for (const [, name] of text.matchAll(DEFAULT)) exported.set("default", () => local(name!));
    for (const [, isExported, name = "default", awaited, callee] of text.matchAll(CONSTANT)) {
      declare(name, isExported, () => {
        const [module, member] = resolve(callee!);
        const made = local(callee!);
        const { gives: type, isAsync = false } = made && "type" in made && made.isFunction
          ? { gives: made.type, isAsync: made.isPromise }
          : lookUp(lookUp(CALLS, module), member) ?? {};
        return type ? { type, isPromise: isAsync && !awaited, isFunction: false } : undefined;
      });
    }
    for (const [, isExported, variable, callable, promise, written] of text.matchAll(ANNOTATED)) {
      declare(variable ?? callable!, isExported, () => {
        const type = resolve(written!).join(".");
        return type ? { type, isPromise: !!promise, isFunction: !!callable } : undefined;
      });
    }
    for (const [, isExported, name, alias, body] of text.matchAll(INTERFACE)) {
      const fields = [...body!.replace(/\{[^]*?\}|\([^]*?\)/g, "{}").matchAll(FIELD)];
      const exports: Exports = (member) => {
        const type = resolve(fields.find(([, field]) => field === member)?.[2] ?? "").join(".");
        return type ? { type, isPromise: false, isFunction: false } : undefined;
      };
      declare(name ?? alias!, isExported, () => ({ exports }));
    }

    return once((name) => {
      if (exported.has(name)) return exported.get(name)!();
      // The file's own export of a name hides one that `export *` would pass on.
      if (passedOn.length === 0 || declares(text, name)) return undefined;
      return passedOn.values().map((source) => this.originOf(source, path, name)).find(isKnown);
    });
  }
}

/** Remembers each answer. A name that leads back to itself stands for nothing. */
function once(find: Exports): Exports {
  const known = new Map<string, Origin | undefined>();
  return (name) => {
    if (!known.has(name)) known.set(name, undefined).set(name, find(name));
    return known.get(name);
  };
}

function declares(text: string, name: string): boolean {
  return new RegExp(`^export (?!\\*)[^=(]*\\b${name.replaceAll("$", "\\$")}\\b`, "m").test(text);
}

/** Of several `export *`, tells the one that has the name. */
function isKnown(origin: Origin | undefined): boolean {
  if (origin === undefined || !("module" in origin) || origin.name === undefined) return !!origin;
  const { module, name } = origin;
  return (module === "root" && MODULES.includes(name)) || !!lookUp(CALLS[module], name) ||
    `${module}.${name}` in CALLS || `${module}.${name}` in RESOURCES;
}

function readText(path: string): string {
  try {
    return Deno.readTextFileSync(path);
  } catch {
    // A file that is missing is for `deno check` to report.
    return "";
  }
}
