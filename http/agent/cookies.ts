import { logDebug } from "../../internal/log.ts";
import type { CookieJar } from "./options.ts";
import type { OutgoingRequest } from "./outgoing_request.ts";
import type { Reply } from "./transport.ts";

/** Carries cookies between an agent's requests and a jar, which is made on first use if need be. */
export class Cookies {
  #jar: CookieJar | Promise<CookieJar> | undefined;

  constructor(jar: CookieJar | undefined) {
    this.#jar = jar;
  }

  /** The request's headers, with the jar's cookies after the caller's own. */
  async headersFor({ url, headers }: OutgoingRequest): Promise<Headers | undefined> {
    const stored = await (await this.#open()).getCookieString(url.href);
    if (!stored) return headers;
    const merged = new Headers(headers);
    const own = merged.get("cookie");
    merged.set("cookie", own ? `${own}; ${stored}` : stored);
    return merged;
  }

  async keep(reply: Reply, url: URL): Promise<void> {
    const jar = await this.#open();
    for (const cookie of reply.headers.getSetCookie()) {
      try {
        await jar.setCookie(cookie, url.href);
      } catch {
        // Without the jar's error, which may quote the cookie.
        logDebug("http", `The jar refused a cookie from ${url.origin}`);
      }
    }
  }

  #open(): CookieJar | Promise<CookieJar> {
    return this.#jar ??= import("npm:tough-cookie@^6.1.1").then(({ CookieJar }) => new CookieJar());
  }
}
