// Hides all of a tree but one record and its ancestors. What else the window holds is chance, and
// XPath must not give answers that depend on it.
import { DOCUMENT, type Node, NONE, type Tree } from "../tree/tree.ts";

export class Spotlight {
  readonly #tree: Tree;
  /** From the root down: each node that is shown, its parent's real first child, and its real next. */
  readonly #shown: Node[] = [];
  readonly #firsts: Node[] = [];
  readonly #nexts: Node[] = [];
  /** The nodes that a move has yet to show, innermost first. */
  readonly #entering: Node[] = [];

  constructor(tree: Tree) {
    this.#tree = tree;
  }

  moveTo(record: Node): void {
    const tree = this.#tree;
    const shown = this.#shown;
    const depth = shown.length - 1;
    if (depth >= 0 && tree.parent(shown[depth]!) === tree.parent(record)) {
      // Most records are siblings of the one before.
      tree.setNext(shown[depth]!, this.#nexts[depth]!);
      shown[depth] = record;
      this.#nexts[depth] = tree.next(record);
      return tree.setSiblings(record, record, NONE);
    }
    // Indexes are in document order, so an ancestor's is lower. Shared ancestors stay as they are.
    const entering = this.#entering;
    let node = record;
    for (let last; (last = shown[shown.length - 1] ?? DOCUMENT) !== node;) {
      if (last > node) this.#restoreLast();
      else {
        entering.push(node);
        node = tree.parent(node);
      }
    }
    // The record holds the one before it, whose siblings are back.
    if (entering.length === 0) tree.refresh();
    while (entering.length > 0) {
      node = entering.pop()!;
      shown.push(node);
      this.#firsts.push(tree.firstChild(tree.parent(node)));
      this.#nexts.push(tree.next(node));
      tree.setSiblings(node, node, NONE);
    }
  }

  /** Shows the whole tree again. */
  clear(): void {
    while (this.#shown.length > 0) this.#restoreLast();
    this.#tree.refresh();
  }

  #restoreLast(): void {
    this.#tree.setSiblings(this.#shown.pop()!, this.#firsts.pop()!, this.#nexts.pop()!);
  }
}
