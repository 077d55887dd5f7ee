// Makes nodes from markup that is to go into a document.
import { assertCharacters } from "../syntax/characters.ts";
import { escapeAttribute } from "../escape.ts";
import { ContentReader } from "../parser/content.ts";
import { Entities } from "../parser/entities.ts";
import { readOptionsOf } from "../parser/options.ts";
import { Scanner } from "../parser/scanner.ts";
import { namespacesInScope } from "../tree/attributes.ts";
import { declarationName } from "../tree/names.ts";
import { FIRST_POSITION } from "../tree/positions.ts";
import { Source } from "../tree/source.ts";
import { type Node, Tree } from "../tree/tree.ts";
import { isXhtmlDoctype } from "../syntax/xhtml.ts";

export const APPEND_XML = "append the XML";

/** Parses `text` in the namespaces of `parent`. Its nodes are the children of a new tree's root. */
export function parseFragment(tree: Tree, parent: Node, text: string): Tree {
  assertCharacters(text, APPEND_XML);
  let tag = "<fragment";
  for (const [prefix, uri] of namespacesInScope(tree, parent)) {
    tag += ` ${declarationName(prefix)}="${escapeAttribute(uri)}"`;
  }
  const source = Source.of(`${tag}>${text}`);
  const fragment = new Tree(source);
  const { maxDepth, maxEntityExpansion } = readOptionsOf({}, text.length);
  const entities = new Entities(maxEntityExpansion, tree.suppliedEntities, () => {});
  entities.knowsHtml = isXhtmlDoctype(tree.doctype);
  const scanner = new Scanner(source, { fileName: undefined });
  const content = new ContentReader(fragment, entities, maxDepth);
  content.readRootTag(scanner);
  source.startPiece(scanner.position, FIRST_POSITION);
  content.readBalanced(scanner);
  return fragment;
}
