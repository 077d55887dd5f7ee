// Reads the parts of a document in their order, from all of its text or from what has come so far.
import type { Source } from "../tree/source.ts";
import { DOCUMENT, type Node, Tree } from "../tree/tree.ts";
import { ContentReader } from "./content.ts";
import { readDeclaration } from "./declaration.ts";
import { readDoctype } from "./dtd.ts";
import { Entities } from "./entities.ts";
import { Scanner } from "./scanner.ts";

export interface ReadOptions {
  fileName: string | undefined;
  base: string;
  maxDepth: number;
  maxEntityExpansion: number;
  entities: ReadonlyMap<string, string> | undefined;
  /** Hears of the skipped entities, which the tree then does not list. */
  onSkip?: ((name: string) => void) | undefined;
}

const enum Stage {
  Declaration,
  Prolog,
  Content,
  Epilog,
}

/** Builds the tree of a document. Its calls throw `XmlSyntaxError`. */
export class DocumentReader {
  readonly tree: Tree;
  readonly scanner: Scanner;
  readonly entities: Entities;
  readonly #content: ContentReader;
  #stage = Stage.Declaration;

  /**
   * With `earlier`, goes on from where that stopped. The source must then start with the start tags
   * of the elements that are still open. The earlier tree cannot be used afterwards.
   */
  constructor(source: Source, options: ReadOptions, earlier?: DocumentReader) {
    const tree = this.tree = new Tree(source, earlier?.tree);
    tree.base = options.base;
    tree.suppliedEntities = options.entities;
    this.scanner = new Scanner(source, { fileName: options.fileName });
    this.entities = earlier?.entities ?? new Entities(
      options.maxEntityExpansion,
      options.entities,
      options.onSkip ?? ((name) => tree.skippedEntities.add(name)),
    );
    this.#content = new ContentReader(tree, this.entities, options.maxDepth);
    if (earlier === undefined) return;
    tree.declaration = earlier.tree.declaration;
    tree.doctype = earlier.tree.doctype;
    tree.names.inheritDeclarations(earlier.tree.names);
    this.#stage = earlier.#stage === Stage.Content ? Stage.Prolog : earlier.#stage;
  }

  /** The innermost open element, or the document. */
  get parent(): Node {
    return this.#content.parent;
  }

  /** After a fault, the last node that was read whole or opened. */
  get lastPlaced(): Node {
    return this.#content.lastPlaced;
  }

  /** Reads to the source's end. Unless that is the input's end, it must not be within markup. */
  read(isWhole: boolean): void {
    try {
      this.#readStages(isWhole);
    } catch (error) {
      // Within the options' limits, a document can still pass the runtime's, such as a string's length.
      if (!(error instanceof RangeError)) throw error;
      this.scanner.fail(`the document is too large (${error.message})`);
    }
  }

  #readStages(isWhole: boolean): void {
    const { scanner, tree } = this;
    const content = this.#content;
    if (scanner.atEnd && !isWhole) return;
    if (this.#stage === Stage.Declaration) {
      tree.declaration = readDeclaration(scanner);
      this.#stage = Stage.Prolog;
    }
    if (this.#stage === Stage.Prolog) {
      content.readMiscellany(scanner);
      if (tree.doctype === undefined && scanner.sees("<!DOCTYPE")) {
        const isStandalone = tree.declaration?.standalone === "yes";
        tree.doctype = tree.sourceDoctype = readDoctype(scanner, this.entities, isStandalone);
        content.readMiscellany(scanner);
      }
      if (scanner.atEnd && !isWhole) return;
      content.readRootTag(scanner);
      this.#stage = Stage.Content;
    }
    if (this.#stage === Stage.Content) {
      content.readOn(scanner);
      if (isWhole) content.assertClosed(scanner);
      if (content.parent !== DOCUMENT) return;
      this.#stage = Stage.Epilog;
    }
    content.readMiscellany(scanner);
    if (!scanner.atEnd) {
      scanner.fail("only comments and processing instructions may follow the root element");
    }
  }
}
