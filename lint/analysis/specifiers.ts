// Tells which of Scopekit's modules an import names, if any.
import { dirname, join, resolve } from "node:path";
import { MODULES } from "../api.ts";

const MODULE = `(${MODULES.join("|")})`;
const BY_NAME = new RegExp(`^(?:jsr:|npm:)?/?@scopekit/core(?:@[^/]+)?(?:/${MODULE})?$`);
const BY_FILE = new RegExp(`^(.*?)(?:/${MODULE})?/mod\\.[tj]s$`);
/** A host's address for the package, with at most a branch or a version after the name. */
const PACKAGE_URL = /^https?:\/\/.*\/@?scopekit(?:@[^/]+)?(?:\/[^/]+){0,3}$/i;

/** A module's name, or "root" for the package's own entry. */
export function moduleOf(specifier: string, importer: string): string | undefined {
  const { target, folder } = applyImportMap(specifier, dirname(resolve(importer)));
  const byName = BY_NAME.exec(target);
  if (byName) return byName[1] ?? "root";
  const location = /^[./]/.test(target) ? resolve(folder, target).replaceAll("\\", "/") : target;
  const [, root, module = "root"] = BY_FILE.exec(location) ?? [];
  return root !== undefined && isPackageRoot(root) ? module : undefined;
}

/** The file that an import names, if it is on disk. */
export function pathOf(specifier: string, importer: string): string | undefined {
  const { target, folder } = applyImportMap(specifier, dirname(resolve(importer)));
  return /^[./].*\.[cm]?[jt]sx?$/.test(target) ? resolve(folder, target) : undefined;
}

function isPackageRoot(root: string): boolean {
  if (/^https?:/.test(root)) return PACKAGE_URL.test(root);
  return ["deno.json", "package.json"].some((name) => {
    const path = root.startsWith("file:") ? new URL(`${root}/${name}`) : join(root, name);
    return readJson(path)?.name === "@scopekit/core";
  });
}

/** Follows the `imports` of the nearest `deno.json` that maps the specifier. */
function applyImportMap(specifier: string, start: string): { target: string; folder: string } {
  const isBare = !/^[./]|^\w+:|^@scopekit\//.test(specifier);
  for (let folder = start; isBare; folder = dirname(folder)) {
    for (const [key, value] of Object.entries(readJson(join(folder, "deno.json"))?.imports ?? {})) {
      const isMatch = specifier === key || specifier.startsWith(key.replace(/\/?$/, "/"));
      if (isMatch) return { target: value + specifier.slice(key.length), folder };
    }
    if (dirname(folder) === folder) break;
  }
  return { target: specifier, folder: start };
}

function readJson(path: string | URL): { name?: string; imports?: object } | undefined {
  try {
    return JSON.parse(Deno.readTextFileSync(path));
  } catch {
    // Without the file, the import is taken for another library's.
    return undefined;
  }
}
