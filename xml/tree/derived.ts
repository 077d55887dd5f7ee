import type { Tree } from "./tree.ts";

/** Makes a getter for something worked out from a tree, which is kept until the tree changes. */
export function derived<T>(create: (tree: Tree) => T): (tree: Tree) => T {
  const cache = new WeakMap<Tree, { version: number; value: T }>();
  return (tree) => {
    const entry = cache.get(tree);
    if (entry?.version === tree.version) return entry.value;
    const value = create(tree);
    cache.set(tree, { version: tree.version, value });
    return value;
  };
}
