// The options of an agent and of its requests.
import type { Reader } from "../../io/mod.ts";
import type { PemOrDer } from "../../tls/mod.ts";
import type { Credentials } from "../basic_auth.ts";
import type { HttpEngine } from "../runtime/choose_engine.ts";

/** Keeps cookies between requests. The `CookieJar` of the tough-cookie package is one. */
export interface CookieJar {
  /** The Cookie header for a request to `url`, or an empty string. */
  getCookieString(url: string): string | Promise<string>;
  /** Takes one Set-Cookie header from `url`. A throw refuses that cookie, and is no failure. */
  setCookie(cookie: string, url: string): unknown;
}

/** When a request is sent again. See {@linkcode RequestOptions.retry}. */
export interface RetryOptions {
  /** The most repeats after the first attempt. 3 by default. */
  limit?: number | undefined;
  /** The statuses to repeat after. By default 408, 429, 502, 503 and 504. */
  statuses?: readonly number[] | undefined;
  /**
   * The methods that are safe to repeat. By default GET, HEAD, PUT, DELETE and OPTIONS. Any other is
   * repeated only if no server can have acted on it.
   */
  methods?: readonly string[] | undefined;
  /** The longest pause, in milliseconds. 30 seconds by default. A longer Retry-After is final. */
  maxDelay?: number | undefined;
}

/** Options of {@linkcode UserAgent}. */
export interface UserAgentOptions {
  /** What relative URLs are resolved against. Its path counts as a folder. */
  baseUrl?: string | URL | undefined;
  /** The most idle connections kept, over all hosts. 20 by default. It never limits requests. */
  maxIdle?: number | undefined;
  /** The most idle connections kept to one host. 4 by default. */
  maxIdlePerHost?: number | undefined;
  /** What to check of a server's certificate: all (the default), all but its name, or nothing. */
  verify?: "full" | "chain" | "none" | undefined;
  /** Certificates to trust beside the runtime's, in PEM or DER. */
  caCerts?: readonly PemOrDer[] | undefined;
  /** A client certificate in PEM or DER, for a server that asks for one. */
  cert?: PemOrDer | undefined;
  /** The key of `cert`, in PEM or DER. */
  key?: PemOrDer | undefined;
  /** Decrypts `key`. */
  passphrase?: string | undefined;
  /** The URL of an HTTP or HTTPS proxy, with a user name and password if it needs them. */
  proxy?: string | URL | undefined;
  /** Headers for every request that does not give its own of the same name. */
  headers?: HeadersInit | undefined;
  /** Keeps cookies: in memory with `true`, or in the given jar. */
  cookies?: boolean | CookieJar | undefined;
  /** The most redirects followed for one request. 20 by default; one more throws. */
  maxRedirects?: number | undefined;
  /** Headers to drop, like Authorization and Cookie, when a redirect leaves the origin. */
  sensitiveHeaders?: readonly string[] | undefined;
  /** Puts the server's own reason phrase in `statusText`, instead of the standard one. */
  reasonPhrases?: boolean | undefined;
  /** The `timeout` of requests that give none, those of `fetch()` too. 15 minutes by default. */
  timeout?: number | undefined;
  /** The `maxBodySize` of requests that give none, those of `fetch()` too. */
  maxBodySize?: number | undefined;
  /** The `idleTimeout` of requests that give none, those of `fetch()` too. */
  idleTimeout?: number | undefined;
  /** The `retry` of requests that give none, those of `fetch()` too. */
  retry?: number | RetryOptions | undefined;
  /** The `checkStatus` of requests that give none. `fetch()` never checks. */
  checkStatus?: boolean | undefined;
  /** The most milliseconds to open a connection, with its tunnel and TLS. No limit by default. */
  connectTimeout?: number | undefined;
  /** What does the work. By default `"native"`, unless an option needs `"node"`. */
  engine?: HttpEngine | undefined;
}

/** The value of a form's field. `undefined` leaves the field out. */
export type FormValue = string | number | bigint | boolean | Blob | undefined;

/** A form: an object, in which an array repeats a field, or pairs, as in a `FormData`. */
export type Form =
  | Readonly<Record<string, FormValue | readonly FormValue[]>>
  | Iterable<readonly [string, FormValue]>;

/** The content of a request. A stream, an async iterable and a `Reader` are read as they are sent. */
export type RequestBody =
  | string
  | ArrayBuffer
  | ArrayBufferView
  | Blob
  | URLSearchParams
  | FormData
  | ReadableStream<Uint8Array>
  | AsyncIterable<Uint8Array | string>
  | Iterable<Uint8Array | string>
  | Reader;

/** How far a body has come. See {@linkcode RequestOptions.onProgress}. */
export interface Progress {
  /** Whether this is the request's body or the response's. */
  direction: "upload" | "download";
  /** The bytes so far. */
  transferred: number;
  /** The bytes in all, where that is known. */
  total: number | undefined;
}

/** Options of {@linkcode UserAgent.request}. */
export interface RequestOptions {
  /** Headers. A list of pairs may repeat a name. */
  headers?: HeadersInit | undefined;
  /** Fields to add to the URL's query string, with any method. */
  query?: Form | undefined;
  /** The query string on GET and HEAD; else a urlencoded body, or a multipart one with a file. */
  form?: Form | undefined;
  /** A value to send as JSON. */
  json?: unknown;
  /** Any other content. */
  body?: RequestBody | null | undefined;
  /** A user name and password for basic authentication. */
  auth?: Credentials | undefined;
  /** Aborts the request, and the reading of its response, with the signal's reason. */
  signal?: AbortSignal | null | undefined;
  /** The time from the start to the last byte of the response, in milliseconds. */
  timeout?: number | undefined;
  /** The longest wait for the server to take or send a byte, in milliseconds. None by default. */
  idleTimeout?: number | undefined;
  /**
   * How often, or when, to send the request again after a failure of the network or a status that
   * may pass. All of it happens within `timeout`. Off by default.
   */
  retry?: number | RetryOptions | undefined;
  /** Throws a `StatusError` unless the status is 2xx, 304 or a redirect that was not followed. */
  checkStatus?: boolean | undefined;
  /** The most bytes of response body, counted after decompression. No limit by default. */
  maxBodySize?: number | undefined;
  /** Hears of each chunk sent and each chunk read. */
  onProgress?: ((progress: Progress) => void) | undefined;
  /** Follows redirects (the default), gives them as the response, or throws. */
  redirect?: "follow" | "manual" | "error" | undefined;
}
