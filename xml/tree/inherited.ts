// What xml:lang, xml:space and xml:base say of a node.
import { findAttribute } from "./attributes.ts";
import { XML_NAMESPACE } from "./names.ts";
import { type Node, NONE, type Tree } from "./tree.ts";

/** The parts of a URI reference, each with its delimiter. */
const URI_PARTS = /^([A-Za-z][A-Za-z0-9+.-]*:)?(\/\/[^/?#]*)?([^?#]*)(\?[^#]*)?(#.*)?$/s;

function ownValue(tree: Tree, node: Node, local: string): string | undefined {
  const attribute = findAttribute(tree, node, local, XML_NAMESPACE);
  return attribute === NONE ? undefined : tree.value(attribute);
}

export function languageOf(tree: Tree, node: Node): string | undefined {
  for (; node !== NONE; node = tree.parent(node)) {
    const language = ownValue(tree, node, "lang");
    if (language !== undefined) return language;
  }
  return undefined;
}

/** What the node's own `xml:space` says: 1 for "preserve", 0 for "default", -1 for nothing. */
export function ownSpaceRule(tree: Tree, node: Node): 1 | 0 | -1 {
  const value = ownValue(tree, node, "space");
  return value === "preserve" ? 1 : value === "default" ? 0 : -1;
}

export function spaceRuleOf(tree: Tree, node: Node): 1 | 0 | -1 {
  for (; node !== NONE; node = tree.parent(node)) {
    const rule = ownSpaceRule(tree, node);
    if (rule >= 0) return rule;
  }
  return -1;
}

export function baseOf(tree: Tree, node: Node): string {
  const references: string[] = [];
  for (; node !== NONE; node = tree.parent(node)) {
    const reference = ownValue(tree, node, "base");
    if (reference !== undefined) references.push(reference);
  }
  return references.reduceRight(resolve, tree.base);
}

/** RFC 3986, section 5.2. Unlike `URL`, it takes a relative base and respells nothing. */
function resolve(base: string, reference: string): string {
  if (base === "") return reference;
  const [, scheme, authority, path = "", query, fragment = ""] = URI_PARTS.exec(reference)!;
  if (scheme !== undefined) return reference;
  const [, baseScheme = "", baseAuthority = "", basePath = "", baseQuery = ""] = URI_PARTS
    .exec(base)!;
  if (authority !== undefined) return baseScheme + reference;
  const origin = baseScheme + baseAuthority;
  if (path === "") return origin + basePath + (query ?? baseQuery) + fragment;
  const folder = basePath.slice(0, basePath.lastIndexOf("/") + 1) || (baseAuthority && "/");
  const merged = path.startsWith("/") ? path : folder + path;
  return origin + removeDots(merged) + (query ?? "") + fragment;
}

function removeDots(path: string): string {
  const root = path.startsWith("/") ? "/" : "";
  const segments = path.slice(root.length).split("/");
  if (/^\.\.?$/.test(segments.at(-1)!)) segments.push("");
  const kept: string[] = [];
  for (const segment of segments) {
    if (segment === ".") continue;
    if (segment !== "..") kept.push(segment);
    else if (kept.length > 0 && kept.at(-1) !== "..") kept.pop();
    else if (root === "") kept.push(segment);
  }
  return root + kept.join("/");
}
