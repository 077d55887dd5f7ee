// Reports the end of a request to a callback.
import { logError } from "../../internal/log.ts";
import { asStasherError, type StasherError } from "../errors.ts";

/**
 * Calls back once a request has ended, with its result or else its failure as a `StasherError`.
 * What the callback throws is logged, so the promise that this gives never rejects.
 *
 * @example
 * ```ts
 * import { connectLazily, processRequest, StasherError } from "@scopekit/core/stasher";
 *
 * await using client = connectLazily("no/such/node");
 * await processRequest(client.get(["fruits/apple"]), (result) => {
 *   if (result instanceof StasherError) return console.log(result.status); // disconnected
 *   using found = result;
 *   console.log(found.size);
 * });
 * ```
 */
export async function processRequest<T>(
  request: PromiseLike<T>,
  callback: (result: T | StasherError) => unknown,
): Promise<void> {
  const result = await request.then(
    undefined,
    (error) => asStasherError(error, "make the request"),
  );
  try {
    await callback(result);
  } catch (error) {
    logError("stasher", "The callback of a request failed", error);
  }
}
