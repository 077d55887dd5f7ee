// Checks a call's URL and options, and makes of them the request to send.
import { basicAuthorization, type Credentials } from "../basic_auth.ts";
import { makeHeaders } from "../headers/make_headers.ts";
import { bodySource } from "../runtime/runtime_shortcuts.ts";
import {
  bodyContent,
  type Content,
  contentType,
  type FieldsOption,
  formContent,
  formQuery,
  jsonContent,
} from "./content.ts";
import type { Form, RequestOptions } from "./options.ts";

/** A request as the caller means it, before cookies are added. */
export interface OutgoingRequest {
  method: string;
  url: URL;
  /** None at all is the common case, and quicker than an empty list. */
  headers: Headers | undefined;
  content: Content | undefined;
}

const TOKEN = /^[\w!#$%&'*+.^`|~-]+$/;
const STANDARD_METHODS = new Set(["GET", "HEAD", "POST", "PUT", "PATCH", "DELETE", "OPTIONS"]);
/**
 * The transport writes these, and never waits for a 100 Continue. A request that is passed on from
 * a server brings its own.
 */
const FRAMING_HEADERS = ["host", "content-length", "transfer-encoding", "expect"];

/** What an agent adds to each request. */
export interface RequestDefaults {
  headers: Headers | undefined;
  baseUrl: URL | undefined;
}

/** Checks a call and puts its options, and the agent's defaults, into one request. */
export function prepareRequest(
  method: string,
  target: string | URL,
  options: RequestOptions,
  { headers: defaults, baseUrl }: RequestDefaults,
): OutgoingRequest {
  method = checkMethod(method);
  const url = parseHttpUrl(target, "send request", baseUrl);
  // "//host" looks like a path, and would take the agent's headers to that host.
  if (baseUrl !== undefined && url.origin !== baseUrl.origin && !URL.canParse(target)) {
    throw new TypeError("Cannot send request: a relative URL must stay at the origin of baseUrl");
  }
  if (options.query !== undefined) addQuery(url, options.query, "query");
  const urlAuth = takeCredentials(url);
  const auth = options.auth ?? urlAuth;
  let headers = options.headers && makeHeaders(options.headers, "send request");
  const content = takeContent(method, url, options, headers);

  if (auth) (headers ??= new Headers()).set("authorization", basicAuthorization(auth));
  // With no other header, the Content-Type stays with the content: a `Headers` is slow in `fetch`.
  if (content && (headers || defaults)) {
    const type = contentType(content, headers?.get("content-type"), defaults?.get("content-type"));
    if (type) (headers ??= new Headers()).set("content-type", type);
  }
  for (const [name, value] of defaults ?? []) {
    if (!headers?.has(name)) (headers ??= new Headers()).set(name, value);
  }
  if (options.headers || defaults) FRAMING_HEADERS.forEach((name) => headers?.delete(name));
  return { method, url, headers, content };
}

/** The options that say what a `Request` says, under those given beside it. */
export function optionsOfRequest(request: Request, options: RequestOptions): RequestOptions {
  const headers = makeHeaders(options.headers ?? request.headers, "send request");
  let { body } = options;
  if (options.form !== undefined || options.json !== undefined || body != null) {
    // The request's Content-Type and Content-Length describe the body that is being replaced.
    if (options.headers === undefined && request.body !== null) {
      for (const name of ["content-type", "content-length"]) headers.delete(name);
    }
  } else if (request.bodyUsed) {
    throw new TypeError("Cannot send request: its body was already read");
  } else {
    body = bodySource(request) ?? request.body;
  }
  const { signal = request.signal, redirect = request.redirect } = options;
  return { ...options, headers, body, signal, redirect };
}

/** The error does not quote the URL, which may hold a password. */
export function parseHttpUrl(text: string | URL, action: string, base?: URL): URL {
  const url = URL.parse(text, base);
  if (url?.protocol === "http:" || url?.protocol === "https:") return url;
  const hint = base && url ? '; write "./" before a relative one that holds a colon' : "";
  throw new TypeError(`Cannot ${action}: the URL is not an absolute http: or https: URL${hint}`);
}

/** The last segment of its path is a folder, with or without a final slash. */
export function parseBaseUrl(text: string | URL): URL {
  const url = parseHttpUrl(text, "use baseUrl");
  if (url.search !== "") throw new TypeError("Cannot use baseUrl: its query would be lost");
  if (!url.pathname.endsWith("/")) url.pathname += "/";
  return url;
}

/** Takes the user name and password out of a URL, so that no error or response shows them. */
export function takeCredentials(url: URL): Credentials | undefined {
  const { username, password } = url;
  if (username === "" && password === "") return undefined;
  url.username = url.password = "";
  return { username: unescapeUserInfo(username), password: unescapeUserInfo(password) };
}

function unescapeUserInfo(text: string): string {
  // A URL leaves a stray % as it is; decodeURIComponent would throw.
  return new URLSearchParams(`=${text.replace(/[+&]/g, encodeURIComponent)}`).get("")!;
}

function addQuery(url: URL, form: Form, option: FieldsOption): void {
  url.search = [url.search.slice(1), formQuery(form, option)].filter((part) => part !== "").join(
    "&",
  );
}

function checkMethod(method: string): string {
  if (STANDARD_METHODS.has(method)) return method;
  if (typeof method !== "string" || !TOKEN.test(method)) {
    throw new TypeError(
      "Cannot send request: the first argument is neither a method nor a Request",
    );
  }
  const upperCase = method.toUpperCase();
  if (/^(?:CONNECT|TRACE|TRACK)$/.test(upperCase)) {
    throw new TypeError(`Cannot send request: the fetch standard forbids the method ${upperCase}`);
  }
  return STANDARD_METHODS.has(upperCase) ? upperCase : method;
}

/** On GET and HEAD, moves the form into `url` instead. */
function takeContent(
  method: string,
  url: URL,
  { form, json, body }: RequestOptions,
  headers: Headers | undefined,
): Content | undefined {
  const given = Number(form !== undefined) + Number(json !== undefined) + Number(body != null);
  if (given === 0) return undefined;
  if (given > 1) throw new TypeError("Cannot send request: give one of `form`, `json` and `body`");
  if (method === "GET" || method === "HEAD") {
    if (form === undefined) throw new TypeError(`Cannot send request: a ${method} has no body`);
    addQuery(url, form, "form");
    return undefined;
  }
  if (form !== undefined) return formContent(form);
  return body == null ? jsonContent(json) : bodyContent(body, headers?.get("content-length"));
}
