/** How an agent reaches servers. */
export interface TransportOptions {
  maxIdlePerHost: number;
  verify: "full" | "chain" | "none";
  caCerts: string[];
  keyPair: { cert: string; key: string } | undefined;
  proxy: { url: URL; auth: { username: string; password: string } | undefined } | undefined;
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
}

/** A server's answer. Its body is decompressed where {@linkcode encodingToUndo} says so. */
export type Reply = Pick<Response, "status" | "statusText" | "headers" | "body" | "bytes">;

/** The connections to one origin, of which at most `maxIdlePerHost` stay open when idle. */
export interface Transport {
  /** Follows no redirect. Tries again after a stale connection only if the method is idempotent. */
  send(request: WireRequest): Promise<Reply>;
  /** Closes the idle connections. Requests in flight go on. */
  closeIdle(): void;
  /** Closes every connection, once the requests are over or aborted. */
  close(): Promise<void>;
}

const IDEMPOTENT = new Set(["GET", "HEAD", "PUT", "DELETE", "OPTIONS"]);

export function isIdempotent(method: string): boolean {
  return IDEMPOTENT.has(method);
}

/** Whether a request with these headers wants the reply's bytes as the server has them. */
export function wantsRawBytes(headers: Headers | undefined): boolean {
  return headers !== undefined &&
    (headers.has("range") || headers.get("accept-encoding") === "identity");
}

/** The compression that a transport undoes. The rule is that of `fetch`, which gives no say. */
export function encodingToUndo(
  requestHeaders: Headers | undefined,
  replyHeaders: Headers,
): "gzip" | "br" | undefined {
  const encoding = replyHeaders.get("content-encoding")?.toLowerCase();
  if (encoding !== "gzip" && encoding !== "br") return undefined;
  return wantsRawBytes(requestHeaders) ? undefined : encoding;
}
