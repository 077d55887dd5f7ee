// Turns what the transports throw, in the runtime's many spellings, into one error with a code.
import { TimeoutError } from "../../io/mod.ts";
import { TlsError, type TlsErrorReason } from "../../tls/mod.ts";
import { explainRuntimeRefusal } from "../../tls/trust/mod.ts";

/**
 * Why the network failed: a POSIX name, or the `reason` of a `TlsError`. `"EPROTO"` is a reply that
 * breaks the protocol or its own Content-Encoding, `"EPROXY"` a proxy that refused a tunnel, and
 * `"EIO"` anything else.
 */
export type NetworkErrorCode =
  | "ECONNREFUSED"
  | "ECONNRESET"
  | "ENOTFOUND"
  | "EHOSTUNREACH"
  | "ENETUNREACH"
  | "ETIMEDOUT"
  | "EPROTO"
  | "EPROXY"
  | "EIO"
  | Exclude<TlsErrorReason, "truncated">;

/**
 * The `TypeError` of a failure of the network. As with `fetch`, its `name` is `"TypeError"`. Neither
 * it nor its `cause` holds more of the URL than the origin.
 */
export class NetworkError extends TypeError {
  /** Why the network failed. */
  readonly code: NetworkErrorCode;

  /** Makes an error with its `code`. */
  constructor(message: string, options: ErrorOptions & { code: NetworkErrorCode }) {
    super(message, options);
    this.code = options.code;
  }
}

/** `fetch` tells what failed in words alone. The first match decides. */
const CODES: [RegExp, NetworkErrorCode][] = [
  [/dns error|failed to lookup address|no such host/i, "ENOTFOUND"],
  [/connection refused|actively refused/i, "ECONNREFUSED"],
  [/no route to host|host is unreachable/i, "EHOSTUNREACH"],
  [/network is unreachable/i, "ENETUNREACH"],
  [/timed out/i, "ETIMEDOUT"],
  [/tunnel/i, "EPROXY"],
  [/fatal alert|corrupt message|peer is incompatible|handshake/i, "handshake"],
  [
    /reset|closed|hang up|aborted|broken pipe|body from connection|close_notify|error received/i,
    "ECONNRESET",
  ],
  [/pars|invalid|corrupt|unexpected e|too large|decompress|encoding|http2 error/i, "EPROTO"],
];

/** What `fetch` says of a request that an HTTP/2 server's GOAWAY or REFUSED_STREAM turned down. */
const TURNED_DOWN = /connection error received: not a result of an error|refused stream/;

/** The failures that came before the server could act on the request. */
const unsent = new WeakSet<object>();

/** Notes that `error` came before a request had left, and gives it back. */
export function markUnsent<T>(error: T): T {
  if (error instanceof Error) unsent.add(error);
  return error;
}

export function wasUnsent(error: unknown): boolean {
  return error instanceof Error && unsent.has(error);
}

/** Whether an HTTP/2 server has said that it did not process the request. */
export function wasTurnedDown(error: unknown): boolean {
  return error instanceof Error && TURNED_DOWN.test(runtimeMessage(error));
}

/** Whether the same request would fail in the same way again. */
export function isLasting(code: NetworkErrorCode): boolean {
  return ["untrusted", "hostname", "expired", "EPROTO"].includes(code);
}

/**
 * The error for a request that got no response. Libraries know a failure of `fetch` by its message
 * alone: axios by the word "fetch", and ky and p-retry, which then try again, by how it begins.
 */
export function sendError(url: URL, error: unknown, asFetch: boolean): unknown {
  return networkError(url, error, (reason, code) => {
    const plain = `Cannot send request to ${url.origin}: ${reason}`;
    if (!asFetch) return plain;
    const opening = isLasting(code)
      ? plain
      : `error sending request for url (${url.origin}): ${reason}`;
    return `${opening} (fetch failed)`;
  });
}

export function readError(url: URL, error: unknown): unknown {
  return networkError(
    url,
    error,
    (reason) => `Cannot read the response from ${url.origin}: ${reason}`,
  );
}

/** The runtime's own error is left out, as it quotes the URL, which may hold a token. */
function networkError(
  url: URL,
  error: unknown,
  word: (reason: string, code: NetworkErrorCode) => string,
): unknown {
  if (!(error instanceof Error)) return error;
  if (error instanceof Deno.errors.NotCapable || error instanceof TimeoutError) return error;
  const reason = runtimeMessage(error)
    .replace(/^error sending request .*?for (?:url \()?\S+:\/\/\S+( \(.*?\):)? /, "")
    .replace(/\bhttps?:\/\/\S+/g, url.origin);
  const tlsError = error instanceof TlsError ? error : explainRuntimeRefusal(new Error(reason));
  const code = codeOf(tlsError ?? error, reason);
  const cause = tlsError ?? Object.assign(new Error(reason), { code });
  const failure = new NetworkError(word(reason, code), { code, cause });
  const neverLeft = wasUnsent(error) || reason.startsWith("client error (Connect)");
  return neverLeft || wasTurnedDown(error) ? markUnsent(failure) : failure;
}

function runtimeMessage(error: Error): string {
  return (error.name === "TypeError" && error.cause instanceof Error ? error.cause : error).message;
}

function codeOf(error: Error, reason: string): NetworkErrorCode {
  if (error instanceof NetworkError) return error.code;
  if (error instanceof TlsError) return error.reason === "truncated" ? "ECONNRESET" : error.reason;
  return CODES.find(([pattern]) => pattern.test(reason))?.[1] ?? "EIO";
}
