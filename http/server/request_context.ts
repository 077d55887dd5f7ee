/** What a handler is told beside the request. */
export interface RequestContext {
  /**
   * Holds what the request opens. It is released once: when the response is sent (a streamed one to
   * its end), when the client has left and the handler is done, or when a stopping server cuts the
   * request off.
   */
  readonly scope: AsyncDisposableStack;
  /** The client's address. It is there until the response is sent and the scope is released. */
  readonly remoteAddr: Deno.NetAddr;
  /** Whether the request came over TLS. */
  readonly secure: boolean;
}

/** Answers a request. A Hono app's `fetch` is one. */
export type Handler = (request: Request, context: RequestContext) => Response | Promise<Response>;
