// The error that a handler throws to answer with a status.
import { optionsCheck } from "../../internal/check_options.ts";
import { makeHeaders } from "../headers/make_headers.ts";

/** Options of {@linkcode HttpError}. */
export interface HttpErrorOptions extends ErrorOptions {
  /** Headers for the response, such as Allow or Location. */
  headers?: HeadersInit | undefined;
}

const checkOptions = optionsCheck<HttpErrorOptions>("make an HttpError", {
  cause: true,
  headers: true,
});

/**
 * Thrown in a handler, it answers with its status and, as plain text, its message.
 *
 * @example
 * ```ts
 * import { HttpError, serve } from "@scopekit/core/http";
 *
 * await using server = await serve({ listen: [{ port: 0 }] }, () => {
 *   throw new HttpError(405, "Read only", { headers: { allow: "GET, HEAD" } });
 * });
 * ```
 */
export class HttpError extends Error {
  /** Always `"HttpError"`. */
  override readonly name = "HttpError";
  /** The status of the response, from 300 to 599. */
  readonly status: number;
  /** The headers of the response. */
  readonly headers: Headers;

  /** The client reads `message`, so keep secrets out of it. It never sees `options.cause`. */
  constructor(status: number, message: string = `HTTP ${status}`, options: HttpErrorOptions = {}) {
    super(message, options);
    if (!Number.isInteger(status) || status < 300 || status > 599) {
      throw new RangeError(`Cannot make an HttpError: ${status} is no status from 300 to 599`);
    }
    checkOptions(options);
    this.status = status;
    this.headers = makeHeaders(options.headers, "make an HttpError");
  }

  /** The response that answers this error. Hono looks for a method of this name, too. */
  getResponse(): Response {
    const headers = new Headers(this.headers);
    // The message may quote the client's text, which no browser must take for a page.
    headers.set("x-content-type-options", "nosniff");
    return new Response(this.status === 304 ? null : this.message, {
      status: this.status,
      headers,
    });
  }
}
