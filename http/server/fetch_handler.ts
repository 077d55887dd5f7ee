// Runs a handler under a server that is not ours.
import { Dispatcher } from "./dispatcher.ts";
import { NativeDelivery } from "./engines/native.ts";
import type { Handler } from "./request_context.ts";

/**
 * Makes a handler fit `Deno.serve` and the `export default { fetch }` of `deno serve`. As under
 * {@linkcode serve}, it gets its context, an {@linkcode HttpError} answers with its status, and any
 * other throw is logged and answers a bare 500.
 *
 * @example
 * ```ts
 * import { fetchHandler, HttpError } from "@scopekit/core/http";
 *
 * const fetch = fetchHandler((request) => {
 *   if (request.method !== "GET") throw new HttpError(405, "Read only");
 *   return new Response("Hello");
 * });
 * await using server = Deno.serve({ hostname: "127.0.0.1", port: 0 }, fetch);
 * ```
 */
export function fetchHandler(
  handler: Handler,
): (request: Request, info: Deno.ServeHandlerInfo) => Response | Promise<Response> {
  const dispatcher = new Dispatcher(handler);
  return (request, info) => {
    if (typeof info !== "object" || !("completed" in info)) {
      throw new TypeError("Cannot answer the request: pass on the second argument of Deno.serve");
    }
    const secure = request.url.startsWith("https:");
    return dispatcher.dispatch(request, new NativeDelivery(request, info, secure));
  };
}
