// Carries cookies between an agent's requests and its jar.
import { logDebug } from "../../internal/log.ts";
import type { CookieJar } from "./options.ts";
import type { OutgoingRequest } from "./outgoing_request.ts";
import type { Reply } from "./transport.ts";

/**
 * A header holds one byte to a character, and a jar would trim the byte A0, which ends "à" in UTF-8,
 * as white space. So the jar gets this private-use character in its place.
 */
const BYTE_A0 = "\uf0a0";
const encoder = new TextEncoder();

/** Carries cookies between an agent's requests and a jar, which is made on first use if need be. */
export class Cookies {
  #jar: CookieJar | Promise<CookieJar> | undefined;

  constructor(jar: CookieJar | undefined) {
    this.#jar = jar;
  }

  /** The request's headers, with the jar's cookies after the caller's own. */
  async headersFor({ url, headers }: OutgoingRequest): Promise<Headers | undefined> {
    const found = await (await this.#open()).getCookieString(url.href);
    if (!found) return headers;
    const stored = found.split("; ").map(toHeaderBytes).join("; ");
    const merged = new Headers(headers);
    const own = merged.get("cookie");
    merged.set("cookie", own ? `${own}; ${stored}` : stored);
    return merged;
  }

  async keep(reply: Reply, url: URL): Promise<void> {
    const jar = await this.#open();
    for (const cookie of reply.headers.getSetCookie()) {
      try {
        await jar.setCookie(cookie.replaceAll("\xa0", BYTE_A0), url.href);
      } catch {
        // The jar's error is left out of the log, since it may quote the cookie.
        logDebug("http", `The jar refused a cookie from ${url.origin}`);
      }
    }
  }

  #open(): CookieJar | Promise<CookieJar> {
    return this.#jar ??= import("npm:tough-cookie@^6.1.1").then(({ CookieJar }) => new CookieJar());
  }
}

/** A cookie that the application put in the jar may be text beyond Latin-1, and goes as UTF-8. */
function toHeaderBytes(stored: string): string {
  const cookie = stored.replaceAll(BYTE_A0, "\xa0");
  if (!/[\u0100-\uffff]/.test(cookie)) return cookie;
  return Array.from(encoder.encode(cookie), (byte) => String.fromCharCode(byte)).join("");
}
