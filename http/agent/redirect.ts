// Decides whether a response is a redirect, and which request follows it.
import { firstHeader } from "../runtime/runtime_shortcuts.ts";
import { canResend } from "./content.ts";
import { type OutgoingRequest, parseHttpUrl, takeCredentials } from "./outgoing_request.ts";
import type { Reply } from "./transport.ts";

const BODY_HEADERS = ["content-type", "content-encoding", "content-language", "content-location"];
const CREDENTIAL_HEADERS = ["authorization", "proxy-authorization", "cookie"];

export function isRedirect({ status, headers }: Reply): boolean {
  return status >= 301 && status <= 308 && (status <= 303 || status >= 307) &&
    headers.has("location");
}

/** The request that a redirect asks for, by the fetch standard. */
export function redirectedRequest(
  request: OutgoingRequest,
  reply: Reply,
  sensitiveHeaders: readonly string[],
): OutgoingRequest {
  // A header holds one byte to a character, and servers do send raw UTF-8 here.
  const location = firstHeader(reply.headers, "location")
    .replace(/[\x80-\xff]/g, (byte) => `%${byte.charCodeAt(0).toString(16).toUpperCase()}`);
  const url = parseHttpUrl(location, followAction(request, reply), request.url);
  takeCredentials(url);

  let { method, content } = request;
  const headers = new Headers(request.headers);
  if (reply.status === 303 ? method !== "HEAD" : reply.status <= 302 && method === "POST") {
    [method, content] = ["GET", undefined];
    for (const name of BODY_HEADERS) headers.delete(name);
  } else if (reply.status <= 302 && method === "PATCH") {
    throw redirectError(request, reply, "only a 307 or 308 may have a PATCH sent again");
  }
  if (content !== undefined && !canResend(content)) {
    throw redirectError(request, reply, "a streamed body cannot be sent again");
  }
  if (url.origin !== request.url.origin) {
    for (const name of [...CREDENTIAL_HEADERS, ...sensitiveHeaders]) headers.delete(name);
  }
  return { method, url, headers, content };
}

export function redirectError(request: OutgoingRequest, reply: Reply, reason: string): Error {
  return new TypeError(`Cannot ${followAction(request, reply)}: ${reason}`);
}

function followAction(request: OutgoingRequest, reply: Reply): string {
  return `follow a ${reply.status} from ${request.url.origin}`;
}
