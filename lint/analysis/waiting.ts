// Tells whether the work that a call starts has ended before a function goes on.
import {
  ancestorsOf,
  type FunctionNode,
  isFunction,
  methodOf,
  type Node,
  receiverOf,
} from "./syntax.ts";

/** Whether `home`, or the module if there is none, waits for `call`, also through a callback. */
export function isWaitedFor(call: Node, home: FunctionNode | undefined): boolean {
  let isAwaited = false;
  let isReturned = false;
  let child = call;
  for (const node of ancestorsOf(call)) {
    if (node === home) break;
    if (isFunction(node)) {
      if (!isAwaited && !isReturned && node.body?.type === "BlockStatement") return false;
      const receiver = receiverOf(node);
      // Whether a function with a name is waited for is asked where it is called.
      if (receiver === undefined) return true;
      return methodOf(receiver)?.name !== "forEach" && isWaitedFor(receiver, home);
    }
    isAwaited ||= node.type === "AwaitExpression" ||
      (node.type === "ForOfStatement" && node.await && node.right === child);
    isReturned ||= node.type === "ReturnStatement";
    child = node;
  }
  return isAwaited;
}
