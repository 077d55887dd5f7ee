// Paths of plain names, such as `author/name` or `@id`, run without being compiled. A loop over
// records asks little else, and compiling would take longer than the walk.
import { Kind, type Node, NONE, type Tree } from "../tree/tree.ts";
import type { Expression } from "./syntax.ts";

export type PlainPath = readonly { readonly isAttribute: boolean; readonly local: string }[];

/** The walk is recursive. */
const MOST_STEPS = 16;

export function asPlainPath(expression: Expression): PlainPath | undefined {
  if (expression.type !== "path" || expression.start !== "context") return undefined;
  const path = [];
  for (const { axis, test, predicates } of expression.steps) {
    if ((axis !== "child" && axis !== "attribute") || predicates.length > 0) return undefined;
    if (test.type !== "name" || test.prefix !== "" || test.local === "*") return undefined;
    path.push({ isAttribute: axis === "attribute", local: test.local });
  }
  return path.length <= MOST_STEPS ? path : undefined;
}

/** The nodes that the path leads to from `origin`. Its elements are in `namespace`. */
export function followPlainPath(
  tree: Tree,
  path: PlainPath,
  origin: Node,
  namespace: string,
  found: Node[] = [],
  index = 0,
): Node[] {
  const { isAttribute, local } = path[index]!;
  const kind = isAttribute ? Kind.Attribute : Kind.Element;
  const uri = isAttribute ? "" : namespace;
  let node = isAttribute ? tree.firstAttribute(origin) : tree.firstChild(origin);
  for (; node !== NONE; node = tree.next(node)) {
    if (tree.kind(node) !== kind) continue;
    const name = tree.name(node);
    if (name.local !== local || name.uri !== uri) continue;
    if (index + 1 === path.length) found.push(node);
    else followPlainPath(tree, path, node, namespace, found, index + 1);
  }
  return found;
}
