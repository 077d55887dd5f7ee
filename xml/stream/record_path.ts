// The path that picks a stream's records, matched against each element as it opens.
import { XPathError } from "../errors.ts";
import { own } from "../locks/query.ts";
import { namespaceOf } from "../tree/attributes.ts";
import type { Node, Tree } from "../tree/tree.ts";
import type { XPathOptions } from "../types.ts";
import { unboundPrefix } from "../xpath/compile.ts";
import { parseExpression } from "../xpath/syntax.ts";

interface Step {
  /** Whether other elements may come before it, as after `//`. */
  readonly isDeep: boolean;
  readonly prefix: string;
  /** `undefined` for any. */
  readonly local: string | undefined;
  /** `undefined` for any or, with a prefix, for what the document binds that to. */
  readonly uri: string | undefined;
}

/** A state has a bit for each step that could come next, and one more for a whole match. */
const MOST_STEPS = 30;
export const DOCUMENT_STATE = 1;

export class RecordPath {
  readonly #steps: Step[] = [];
  /** For each prefix that was looked up in the input, whether it was ever in scope. */
  readonly #wasBound = new Map<string, boolean>();

  constructor(path: string, { namespaces, defaultNamespace = "" }: XPathOptions) {
    if (typeof path !== "string") {
      throw new TypeError(`Cannot read records: expected a path, received ${typeof path}`);
    }
    const syntax = parseExpression(path);
    if (syntax.type !== "path" || syntax.start !== "root" || syntax.steps.length === 0) refuse();
    let isDeep = false;
    for (const { axis, test, predicates } of syntax.steps) {
      if (predicates.length > 0) refuse();
      if (axis === "descendant-or-self" && test.type === "node") {
        isDeep = true;
        continue;
      }
      if (axis !== "child" || test.type !== "name") refuse();
      const { prefix } = test;
      const local = test.local === "*" ? undefined : test.local;
      const uri = prefix !== "" ? own(namespaces, prefix) : local && defaultNamespace;
      this.#steps.push({ isDeep, prefix, local, uri });
      isDeep = false;
    }
    if (isDeep) refuse();
    if (this.#steps.length > MOST_STEPS) {
      throw new XPathError(`the path of records() has more than ${MOST_STEPS} names`);
    }
  }

  /** The state of an element, from that of its parent. */
  enter(parentState: number, tree: Tree, element: Node): number {
    const steps = this.#steps;
    let state = 0;
    for (let i = 0; i < steps.length; i++) {
      if ((parentState >> i & 1) === 0) continue;
      const { isDeep, prefix, local, uri } = steps[i]!;
      if (isDeep) state |= 1 << i;
      const name = tree.name(element);
      if (local !== undefined && local !== name.local) continue;
      const wanted = uri ?? (prefix === "" ? name.uri : this.#lookUp(tree, element, prefix));
      if (wanted === name.uri) state |= 2 << i;
    }
    return state;
  }

  #lookUp(tree: Tree, element: Node, prefix: string): string | undefined {
    const uri = namespaceOf(tree, element, prefix);
    if (!this.#wasBound.get(prefix)) this.#wasBound.set(prefix, uri !== undefined);
    return uri;
  }

  /** At the end of the input: the error for a prefix that nothing declared, as `select` throws it. */
  faultAtEnd(tree: Tree): XPathError | undefined {
    for (const [prefix, wasBound] of this.#wasBound) {
      if (!wasBound && tree.names.soleUriOf(prefix) === undefined) return unboundPrefix(prefix);
    }
    return undefined;
  }

  /** Whether an element in this state may hold a match. */
  leadsOn(state: number): boolean {
    return (state & (1 << this.#steps.length) - 1) !== 0;
  }

  isMatch(state: number): boolean {
    return state >> this.#steps.length !== 0;
  }
}

function refuse(): never {
  throw new XPathError(
    'the path of records() starts with "/", and has only names of elements, "*" and "//"',
  );
}
