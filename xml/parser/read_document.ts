import type { Source } from "../tree/source.ts";
import { Tree } from "../tree/tree.ts";
import { ContentReader } from "./content.ts";
import { readDeclaration } from "./declaration.ts";
import { readDoctype } from "./dtd.ts";
import { Entities } from "./entities.ts";
import { Scanner } from "./scanner.ts";

export interface ReadOptions {
  fileName: string | undefined;
  maxDepth: number;
  maxEntityExpansion: number;
}

/** Builds the tree of a document, or throws `XmlSyntaxError`. */
export function readDocument(source: Source, options: ReadOptions): Tree {
  const scanner = new Scanner(source, { fileName: options.fileName });
  const tree = new Tree(source);
  const entities = new Entities(options.maxEntityExpansion, tree.skippedEntities);
  const content = new ContentReader(tree, entities, options.maxDepth);
  try {
    tree.standalone = readDeclaration(scanner);
    content.readMiscellany(scanner);
    if (scanner.sees("<!DOCTYPE")) {
      tree.doctype = readDoctype(scanner, entities, tree.standalone === true);
      content.readMiscellany(scanner);
    }
    content.readRoot(scanner);
    content.readMiscellany(scanner);
  } catch (error) {
    // Within the options' limits, a document can still pass the runtime's, such as a string's length.
    if (error instanceof RangeError) scanner.fail(`the document is too large (${error.message})`);
    throw error;
  }
  if (!scanner.atEnd) {
    scanner.fail("only comments and processing instructions may follow the root element");
  }
  tree.trim();
  return tree;
}
