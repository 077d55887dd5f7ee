// What an agent asks of the code that reaches servers.
import type { Connection } from "../../internal/node_socket.ts";
import type { TlsClient } from "../../tls/trust/mod.ts";
import type { Credentials } from "../basic_auth.ts";

export interface TransportOptions {
  maxIdlePerHost: number;
  connectTimeout: number;
  tls: TlsClient;
  proxy: { url: URL; auth: Credentials | undefined; tls: TlsClient } | undefined;
}

/** A body that can be sent once. The transport announces `size`, if there is one. */
export interface StreamedBody {
  stream: ReadableStream<Uint8Array>;
  size: number | undefined;
}

/** One request on the wire. Its headers are final, but for those that frame the message. */
export interface WireRequest {
  method: string;
  url: URL;
  headers: Headers | undefined;
  /** The Content-Type, unless `headers` has one. */
  type: string | undefined;
  body: Uint8Array<ArrayBuffer> | StreamedBody | undefined;
  /** Aborts the request and its reply's body, and frees the connection. */
  signal: AbortSignal;
  /** Hands over, once, a connection that is open already. A transport need not take it. */
  takeConnection?: () => Connection | undefined;
}

/** A server's answer. */
export type Reply = Pick<Response, "status" | "statusText" | "headers" | "body" | "bytes">;

/** The connections to one origin, of which at most `maxIdlePerHost` stay open when idle. */
export interface Transport {
  /** Follows no redirect. Tries again after a stale connection only if the method is idempotent. */
  send(request: WireRequest): Promise<Reply>;
  /** Whether it has undone the Content-Encoding of this reply to a request that allowed one. */
  readonly decodes: (reply: Reply) => boolean;
  /** Closes the idle connections. Requests in flight go on. */
  closeIdle(): void;
  /** Closes every connection, once the requests are over or aborted. */
  close(): Promise<void>;
}

export const IDEMPOTENT_METHODS: readonly string[] = ["GET", "HEAD", "PUT", "DELETE", "OPTIONS"];

/** Whether a transport may send the request again when its connection turns out to be stale. */
export function canRepeat({ method, body }: WireRequest): boolean {
  return IDEMPOTENT_METHODS.includes(method) && (body === undefined || body instanceof Uint8Array);
}
