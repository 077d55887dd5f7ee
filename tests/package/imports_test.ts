// The rules of docs/architecture.md on who imports whom.
import assert from "node:assert/strict";
import { readdirSync } from "node:fs";
import { dirname, join } from "node:path";
import { ROOT } from "../support/run.ts";

const MAY_IMPORT: Record<string, string[]> = {
  internal: [],
  io: [],
  lint: [],
  tls: ["io"],
  xml: ["io"],
  http: ["io", "tls"],
  sql: ["io", "tls", "xml"],
  stasher: ["io", "tls", "sql"],
};
/** What a module offers to its siblings and not to users. */
const SIDE_DOORS = ["tls/trust/mod.ts"];

const moduleOf = (path: string) => path.split("/")[0]!;
const withoutComments = (source: string) => source.replace(/^\s*\/\*[^]*?\*\/|^\s*\/\/.*/gm, "");
const sources = new Map(
  Object.keys(MAY_IMPORT)
    .flatMap((module) =>
      readdirSync(ROOT + module, { recursive: true }).map((path) => `${module}/${path}`)
    )
    .filter((path) => path.endsWith(".ts"))
    .map((path) => [path, withoutComments(Deno.readTextFileSync(ROOT + path))]),
);
/** Every import, type-only and dynamic ones too. */
const imports = [...sources].flatMap(([from, source]) =>
  [...source.matchAll(/(?:^(?:import|export|\})[^"\n]*\bfrom |^import |\bimport\(\s*)"([^"]+)"/gm)]
    .map(([, specifier]) => ({
      from,
      to: specifier!.startsWith(".") ? join(dirname(from), specifier!) : specifier!,
    }))
);
const ownImports = imports.filter(({ to }) => !to.includes(":"));

Deno.test("imports run one way, through the other module's mod.ts", () => {
  assert.ok(ownImports.length > sources.size);
  const broken = ownImports.filter(({ from, to }) => {
    const other = moduleOf(to);
    if (other === moduleOf(from) || other === "internal") return !sources.has(to);
    if (other === "xml" && !from.startsWith("sql/schema/")) return true;
    const isDoor = to === `${other}/mod.ts` || SIDE_DOORS.includes(to);
    return !isDoor || !MAY_IMPORT[moduleOf(from)]!.includes(other);
  });
  assert.deepEqual(broken, []);
});

Deno.test("no files import each other in a circle", () => {
  const edges = Map.groupBy(ownImports, ({ from }) => from);
  const cleared = new Set<string>();
  const visit = (path: string, trail: string[]): void => {
    if (cleared.has(path)) return;
    assert.ok(!trail.includes(path), [...trail.slice(trail.indexOf(path)), path].join(" → "));
    for (const { to } of edges.get(path) ?? []) visit(to, [...trail, path]);
    cleared.add(path);
  };
  for (const path of sources.keys()) visit(path, []);
});

Deno.test("a package is named in full, in one file, and loaded on first use", () => {
  const packages = imports.filter(({ to }) => to.includes(":") && !to.startsWith("node:"));
  for (const [specifier, uses] of Map.groupBy(packages, ({ to }) => to)) {
    assert.match(specifier, /^npm:.+@\^?\d/);
    assert.equal(new Set(uses.map(({ from }) => from)).size, 1, specifier);
    assert.doesNotMatch(sources.get(uses[0]!.from)!, /^import (?!type)[^;]*"npm:/m);
  }
});

Deno.test("a mod.ts only re-exports", () => {
  for (const [path, source] of sources) {
    if (path.endsWith("/mod.ts")) {
      assert.equal(source.replace(/^export [^;]* from "[^"]+";/gm, "").trim(), "", path);
    }
  }
});
