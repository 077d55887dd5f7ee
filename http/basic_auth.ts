// Basic authentication, for servers, proxies and clients.
import { optionsCheck } from "../internal/check_options.ts";
import { HttpError } from "./server/http_error.ts";

/** A user name and password, as basic authentication carries them. */
export interface Credentials {
  /** The user name. It cannot hold a colon. */
  username: string;
  /** The password. */
  password: string;
}

/** Options of {@linkcode basicCredentials}. */
export interface BasicCredentialsOptions {
  /** Reads Proxy-Authorization instead of Authorization, for a server that is a proxy. */
  proxy?: boolean | undefined;
}

/** Options of {@linkcode requireBasicAuth}. */
export interface BasicAuthOptions extends BasicCredentialsOptions {
  /** The label of the protected area, which a client may show when it asks for a password. */
  realm: string;
  /** The password of each user who may enter. */
  users: Readonly<Record<string, string>> | ReadonlyMap<string, string>;
}

const checkOptions = optionsCheck<BasicAuthOptions>(
  "use basic authentication",
  { proxy: true, realm: true, users: true },
);

const encoder = new TextEncoder();
const decoder = new TextDecoder("utf-8", { fatal: true, ignoreBOM: true });

/**
 * Lists every user name and password that a request offers. Malformed ones are skipped.
 *
 * @example
 * ```ts
 * import { basicCredentials } from "@scopekit/core/http";
 *
 * const headers = { authorization: `Basic ${btoa("kane:rosebud")}` };
 * const [first] = basicCredentials(new Request("http://localhost/", { headers }));
 * console.log(first?.username); // kane
 * ```
 */
export function basicCredentials(
  request: Request,
  options: BasicCredentialsOptions = {},
): Credentials[] {
  // These may be the options of `requireBasicAuth`.
  checkOptions(options as BasicAuthOptions);
  const header = request.headers.get(options.proxy ? "proxy-authorization" : "authorization");
  // Repeated headers arrive joined by commas, which base64 never holds.
  return (header?.split(",") ?? []).flatMap((offer) => decodeOffer(offer.trim()) ?? []);
}

/**
 * Gives the name of the user whose password the request holds, or throws the challenge: a 401, or a
 * 407 with `proxy`. The time taken does not tell how much of a password was right.
 *
 * @example
 * ```ts
 * import { requireBasicAuth, serve } from "@scopekit/core/http";
 *
 * await using server = await serve({ listen: [{ port: 0, tls: "self-signed" }] }, (request) => {
 *   const user = requireBasicAuth(request, { realm: "Xanadu", users: { kane: "rosebud" } });
 *   return new Response(`Welcome, ${user}`);
 * });
 * ```
 */
export function requireBasicAuth(request: Request, options: BasicAuthOptions): string {
  const { realm, users, proxy } = options;
  for (const { username, password } of basicCredentials(request, options)) {
    const expected = passwordOf(users, username);
    // An unknown user costs the same comparison as a known one.
    if (equalInConstantTime(password, expected ?? password) && expected !== undefined) {
      return username;
    }
  }
  throw proxy ? proxyAuthenticationRequired(realm) : unauthorized(realm);
}

/** Makes the 401 to throw at a client that must send a password. */
export function unauthorized(realm: string): HttpError {
  return new HttpError(401, "Unauthorized", { headers: { "www-authenticate": challenge(realm) } });
}

/** Makes the 407 to throw at a client that must send a password to this proxy. */
export function proxyAuthenticationRequired(realm: string): HttpError {
  const headers = { "proxy-authenticate": challenge(realm) };
  return new HttpError(407, "Proxy Authentication Required", { headers });
}

/** The value of an Authorization or Proxy-Authorization header. */
export function basicAuthorization({ username, password }: Credentials): string {
  if (typeof username !== "string" || typeof password !== "string") {
    throw new TypeError("Cannot use basic authentication: the user name or password is no string");
  }
  if (username.includes(":")) {
    throw new TypeError("Cannot use basic authentication: the user name holds a colon");
  }
  return `Basic ${encoder.encode(`${username}:${password}`).toBase64()}`;
}

function decodeOffer(offer: string): Credentials | undefined {
  const token = /^basic[ \t]+(\S+)$/i.exec(offer)?.[1];
  if (token === undefined) return undefined;
  let text: string;
  try {
    text = decoder.decode(Uint8Array.fromBase64(token));
  } catch {
    return undefined;
  }
  const colon = text.indexOf(":");
  if (colon < 0) return undefined;
  return { username: text.slice(0, colon), password: text.slice(colon + 1) };
}

function passwordOf(users: BasicAuthOptions["users"], username: string): string | undefined {
  const password: unknown = users instanceof Map
    ? users.get(username)
    : Object.getOwnPropertyDescriptor(users, username)?.value;
  return typeof password === "string" ? password : undefined;
}

/** Takes a time that depends on the length of `offered` alone. */
function equalInConstantTime(offered: string, expected: string): boolean {
  let difference = offered.length ^ expected.length;
  for (let index = 0; index < offered.length; index++) {
    difference |= offered.charCodeAt(index) ^ expected.charCodeAt(index % (expected.length || 1));
  }
  return difference === 0;
}

function challenge(realm: string): string {
  const quoted = realm.replace(/\p{Cc}+/gu, " ").replace(/["\\]/g, "\\$&");
  // A header holds bytes, one to a character.
  return `Basic realm="${String.fromCharCode(...encoder.encode(quoted))}", charset="UTF-8"`;
}
