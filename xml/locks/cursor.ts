// The private state of locks and selected nodes: where they are, and their hold on the tree.
import type { Node, Tree } from "../tree/tree.ts";
import type { XPathOptions } from "../types.ts";

/** The hold of a lock or a record on its tree, shared with the nodes selected through it. */
export interface Hold {
  /** Gone once the lock is released, so that a node kept by mistake does not keep the tree. */
  tree: Tree | undefined;
  readonly lifetime: { closedError(action: string): Error };
  /** The namespaces that XPath uses, unless a call gives its own. */
  readonly names: XPathOptions | undefined;
}

/** The private state of a lock or a selected node. */
export class Cursor {
  readonly hold: Hold;
  node: Node;

  constructor(hold: Hold, node: Node) {
    this.hold = hold;
    this.node = node;
  }

  /** The tree, if the lock is still held and the node still there. `action` completes "Cannot …". */
  open(action: string): Tree {
    const { tree } = this.hold;
    if (tree !== undefined && (tree.kind(this.node) !== 0 || this.node === 0)) return tree;
    throw this.#unusable(action);
  }

  #unusable(action: string): Error {
    if (this.hold.tree === undefined) return this.hold.lifetime.closedError(action);
    return new Deno.errors.BadResource(`Cannot ${action}: the node was removed`);
  }
}
