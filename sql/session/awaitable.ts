// Clean-up after work that may finish at once.
import type { Awaitable } from "../drivers/driver.ts";

/** `try { return await work(argument) } finally { cleanUp() }`, with no promise unless `work` makes one. */
export function withCleanUp<A, T>(
  work: (argument: A) => Awaitable<T>,
  argument: A,
  cleanUp: () => void,
): Awaitable<T> {
  let result;
  try {
    result = work(argument);
  } catch (error) {
    cleanUp();
    throw error;
  }
  if (!(result instanceof Promise)) {
    cleanUp();
    return result;
  }
  // Quicker than finally(), which takes two more turns.
  return result.then((value) => {
    cleanUp();
    return value;
  }, (error) => {
    cleanUp();
    throw error;
  });
}
