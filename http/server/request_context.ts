// The types of a handler and of the context that it gets with each request.
import type { PeerCertificate } from "../../tls/mod.ts";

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
  /** The client's certificate, if the listener has `requireClientCert` and the client showed one. */
  readonly peerCertificate: PeerCertificate | undefined;
  /**
   * Aborts when the client leaves before the response is sent, or a stopping server cuts the request
   * off. Unlike `request.signal`, it never aborts after a success.
   */
  readonly signal: AbortSignal;
}

/** Answers a request. A Hono app's `fetch` is one. */
export type Handler = (request: Request, context: RequestContext) => Response | Promise<Response>;
