// Follows a value through variables and the file's own functions, to all that is done with it.
import type { SourceFile } from "./source_file.ts";
import {
  ancestorsOf,
  type Call,
  callOf,
  enclosingFunction,
  isFunction,
  mayHaveOption,
  methodOf,
  nameOf,
  type Node,
  outer,
  parentOf,
  receiverOf,
} from "./syntax.ts";
import { isStackUse, type Types } from "./types.ts";

export type Use =
  /** `value.name`, with the call if it is called. The name of `value[key]` is unknown. */
  | { kind: "member"; name: string | undefined; node: Node; call: Call | undefined }
  /** An argument of one of Scopekit's calls, which does not take it over. */
  | { kind: "argument"; call: Call }
  /** An argument of one of the file's own functions. What that does with it follows. */
  | { kind: "lent"; call: Call }
  | { kind: "loop" }
  /** Bound by `using`, or given to a stack or a wrapper. */
  | { kind: "owned" }
  /** Used by a function that may be called after the scope has ended. */
  | { kind: "captured" }
  /** Returned, exported, stored or passed to code that cannot be seen. */
  | { kind: "handed on" };

/** These do not keep the value of an expression that stands in them. */
const LOOKS_ONLY =
  /^((Expression|If|While|DoWhile|For)Statement|(Unary|Binary)Expression|TemplateLiteral)$/;
/** Methods that have done with their callback once they, or their promises, have ended. */
const CALLS_BACK_AT_ONCE =
  /^(map|flatMap|forEach|filter|find|some|every|reduce|from|transaction|modify)$/;

export class Uses {
  readonly #file: SourceFile;
  readonly #types: Types;

  constructor(file: SourceFile, types: Types) {
    this.#file = file;
    this.#types = types;
  }

  /** What is done with the value of an expression. */
  of(expression: Node): Use[] {
    return [...this.#ofExpression(expression, new Set())];
  }

  /** What is done with the variable that `id` declares. */
  ofVariable(id: Node): Use[] {
    return [...this.#ofVariable(id, new Set())];
  }

  *#ofExpression(expression: Node, seen: Set<Node>): Generator<Use> {
    const node = outer(expression);
    const parent = parentOf(node)!;
    switch (parent.type) {
      case "AwaitExpression":
      case "LogicalExpression":
        return yield* this.#ofExpression(parent, seen);
      case "ConditionalExpression":
        return parent.test === node ? undefined : yield* this.#ofExpression(parent, seen);
      case "MemberExpression": {
        const name = nameOf(parent.property, parent.computed);
        // What a promise's callback does with the value is not followed.
        if (/^(then|catch|finally)$/.test(name ?? "")) return yield { kind: "handed on" };
        return yield { kind: "member", name, node: parent, call: callOf(parent) };
      }
      case "ForOfStatement":
        return yield { kind: "loop" };
      case "VariableDeclarator":
        if (parent.parent.kind.endsWith("using")) yield { kind: "owned" };
        if (parentOf(parent.parent)?.type === "ExportNamedDeclaration") yield { kind: "handed on" };
        return yield* this.#ofVariable(parent.id, seen);
      case "CallExpression":
      case "NewExpression":
        return yield* this.#ofArgument(parent, (parent.arguments as Node[]).indexOf(node), seen);
      default:
        if (!LOOKS_ONLY.test(parent.type)) yield { kind: "handed on" };
    }
  }

  *#ofVariable(id: Node | undefined, seen: Set<Node>): Generator<Use> {
    if (id?.type !== "Identifier") return yield { kind: "handed on" };
    if (seen.has(id)) return;
    seen.add(id);
    for (const reference of this.#file.variableOf(id)?.references ?? []) {
      if (isCaptured(reference, id)) yield { kind: "captured" };
      yield* this.#ofExpression(reference, seen);
    }
  }

  *#ofArgument(call: Call, index: number, seen: Set<Node>): Generator<Use> {
    const signature = this.#types.signatureOf(call);
    if (signature !== undefined) {
      const isOwned = signature.wraps && index === 0 && !leavesOpen(call);
      return yield isOwned ? { kind: "owned" } : { kind: "argument", call };
    }
    if (isStackUse(call)) {
      yield { kind: "owned" };
      return yield* this.#ofExpression(call, seen);
    }
    const object = methodOf(call)?.object;
    if (object !== undefined && nameOf(object) === "console") return;
    const isSpread = call.arguments.some(({ type }) => type === "SpreadElement");
    const callee = isSpread ? undefined : this.#types.functionOf(call);
    if (callee !== undefined) yield { kind: "lent", call };
    // A generator's body runs whenever its caller asks for more.
    if (callee?.generator) yield { kind: "captured" };
    yield* this.#ofVariable(callee?.params[index], seen);
  }
}

function leavesOpen(call: Call): boolean {
  const options = call.arguments.at(-1);
  return options?.type === "ObjectExpression" &&
    options.properties.every(({ type }) => type === "Property") &&
    mayHaveOption(options, "leaveOpen");
}

function isCaptured(reference: Node, declared: Node): boolean {
  const home = enclosingFunction(declared);
  for (const node of ancestorsOf(reference)) {
    if (node === home) break;
    if (node.type === "ClassBody") return true;
    if (!isFunction(node)) continue;
    const receiver = receiverOf(node);
    if (!CALLS_BACK_AT_ONCE.test((receiver && methodOf(receiver)?.name) ?? "")) return true;
  }
  return false;
}
