// The markup of one node, made to stand on its own.
import { prefixOf } from "../syntax/characters.ts";
import { escapeAttribute } from "../escape.ts";
import { findDeclaration, namespacesInScope } from "../tree/attributes.ts";
import { declarationName } from "../tree/names.ts";
import { DOCUMENT, isChild, Kind, type Node, NONE, type Tree } from "../tree/tree.ts";
import { textOf } from "./save.ts";
import { Serializer } from "./serializer.ts";

export function outerXml(tree: Tree, node: Node): string {
  if (node === NONE) return "";
  const kind = tree.kind(node);
  if (!isChild(kind)) {
    const { qualified } = tree.name(node);
    const name = kind === Kind.Namespace ? declarationName(qualified) : qualified;
    return `${name}="${tree.verbatim.get(node) ?? escapeAttribute(tree.value(node))}"`;
  }
  return textOf((output) => {
    const serializer = new Serializer(tree, undefined, output);
    if (node === DOCUMENT) serializer.writeDocument();
    else serializer.writeNode(node, kind === Kind.Element ? neededDeclarations(tree, node) : "");
  });
}

/** The declarations above `top` that it uses: in names, or in values such as that of `xsi:type`. */
function neededDeclarations(tree: Tree, top: Node): string {
  const inherited = namespacesInScope(tree, tree.parent(top));
  const used = new Set<string>();
  for (let node = top; node !== NONE && inherited.size > 0; node = tree.following(node, top)) {
    if (tree.kind(node) !== Kind.Element) continue;
    const use = (prefix: string) => {
      if (used.has(prefix) || !inherited.get(prefix)) return;
      let holder = node;
      while (holder !== top && findDeclaration(tree, holder, prefix) === NONE) {
        holder = tree.parent(holder);
      }
      if (findDeclaration(tree, holder, prefix) === NONE) used.add(prefix);
    };
    use(tree.name(node).prefix);
    for (let held = tree.firstAttribute(node); held !== NONE; held = tree.next(held)) {
      if (tree.kind(held) !== Kind.Attribute) continue;
      for (const prefix of [tree.name(held).prefix, prefixOf(tree.value(held))]) {
        if (prefix !== "") use(prefix);
      }
    }
  }
  return [...inherited].filter(([prefix]) => used.has(prefix))
    .map(([prefix, uri]) => ` ${declarationName(prefix)}="${escapeAttribute(uri)}"`).join("");
}
