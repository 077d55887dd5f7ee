// What a timeout can tell of the transaction, in this process, that it waited for.
import { isDebugging } from "../../internal/log.ts";

/** When a transaction began, and where if SQL is being logged: a stack costs more than a BEGIN. */
export interface Beginning {
  readonly at: number;
  readonly stack: string | undefined;
}

const OWN_FOLDER = new URL("..", import.meta.url).href;
/** Enough to reach past our own frames to the caller's. */
const DEEPEST_STACK = 40;

/** Call it before the first `await`, while the caller is still on the stack. */
export function noteBegin(): Beginning {
  return { at: performance.now(), stack: isDebugging("sql") ? callersStack() : undefined };
}

/** Completes a sentence such as "the database is locked by …". */
export function describeHolder({ at, stack }: Beginning): string {
  const age = Math.round(performance.now() - at);
  const where = stack
    ? `It began here:\n${stack}`
    : "Is an `await using` missing? Run with SCOPEKIT_LOG=sql to see here where it began";
  return `a transaction of this process that has been open for ${age} ms. ${where}`;
}

function callersStack(): string {
  const limit = Error.stackTraceLimit;
  Error.stackTraceLimit = DEEPEST_STACK;
  const { stack = "" } = new Error();
  Error.stackTraceLimit = limit;
  return stack.split("\n").slice(1).filter((frame) => !frame.includes(OWN_FOLDER)).join("\n");
}
