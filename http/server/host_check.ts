// Checks a request's Host header before the handler sees a URL made from it.
import { hostHeader } from "../runtime/runtime_shortcuts.ts";

const AUTHORITY = /^(?:[\w.~!$&'()*+;=%-]+|\[[\da-f:.]+\])(?::\d*)?$/i;

/**
 * `Deno.serve` pastes the Host header into `request.url` unchecked: `h/x?` replaces the path that
 * the handler sees, and `a b` makes `new URL` throw.
 */
export class HostCheck {
  // Nearly every request names the same host as the one before.
  #goodHost: string | null | undefined;
  #goodRoot = "";

  passes(request: Request): boolean {
    const host = hostHeader(request);
    const { url } = request;
    if (host === this.#goodHost && url.startsWith(this.#goodRoot)) return true;

    if (host && !isAuthority(host)) return false;
    // Under `fetchHandler`, a server may listen on a socket that has no host.
    if (/^http\+(?:unix|vsock):/.test(url)) return URL.canParse(url);
    // HTTP/2, and a request meant for a proxy, name the host outside the header.
    const [root, authority] = /^https?:\/\/([^/?]*)[/?]?/i.exec(url) ?? [];
    if (root === undefined || !isAuthority(authority!)) return false;
    if (root.endsWith("/")) [this.#goodHost, this.#goodRoot] = [host, root];
    return true;
  }
}

function isAuthority(text: string): boolean {
  return AUTHORITY.test(text) && URL.canParse(`http://${text}`);
}
