// Reads a request's whole body, as bytes or as JSON, within limits.
import { checkAmount } from "../../internal/check_number.ts";
import { optionsCheck } from "../../internal/check_options.ts";
import { HttpError } from "./http_error.ts";
import { DEFAULT_MAX_SIZE, DEFAULT_TIMEOUT, RequestBody } from "./request_body.ts";

/** Options of {@linkcode readBody} and {@linkcode readJson}. */
export interface ReadBodyOptions {
  /** The most bytes. 10 MB by default; more is a 413. */
  maxSize?: number | undefined;
  /** How long the client may send nothing, in milliseconds. 60 seconds by default; then a 408. */
  timeout?: number | undefined;
  /** Ends the wait for the client, with the signal's reason. */
  signal?: AbortSignal | undefined;
}

const checkOptions = optionsCheck<ReadBodyOptions>(
  "read body",
  { maxSize: true, timeout: true, signal: true },
  { limit: { use: "maxSize" }, maxBodySize: { use: "maxSize" }, bodyLimit: { use: "maxSize" } },
);

/**
 * Reads a request's body into memory, within limits. Whatever is wrong with the request throws an
 * {@linkcode HttpError} that says so.
 *
 * @example
 * ```ts
 * import { readBody } from "@scopekit/core/http";
 *
 * const request = new Request("http://localhost/", { method: "PUT", body: "Hello" });
 * console.log((await readBody(request, { maxSize: 1_000 })).length); // 5
 * ```
 */
export async function readBody(
  request: Request,
  options: ReadBodyOptions = {},
): Promise<Uint8Array<ArrayBuffer>> {
  checkOptions(options);
  const action = "read body";
  const maxSize = checkAmount(options.maxSize ?? DEFAULT_MAX_SIZE, "maxSize", action);
  const timeout = checkAmount(options.timeout ?? DEFAULT_TIMEOUT, "timeout", action);
  const { signal } = options;
  signal?.throwIfAborted();
  if (request.body === null) return new Uint8Array();
  using body = new RequestBody(request, { action, maxSize, maxTextSize: maxSize, timeout, signal });
  if (body.isCompressed) throw body.refusal(415, "it must not be compressed");
  return await body.readText();
}

/**
 * Reads a request's body as JSON, within the limits of {@linkcode readBody}. Anything else is a 400.
 *
 * @example
 * ```ts
 * import { readJson } from "@scopekit/core/http";
 *
 * const request = new Request("http://localhost/", { method: "POST", body: `{ "id": 7 }` });
 * console.log(await readJson(request)); // { id: 7 }
 * ```
 */
export async function readJson(request: Request, options?: ReadBodyOptions): Promise<unknown> {
  const bytes = await readBody(request, options);
  try {
    return JSON.parse(new TextDecoder("utf-8", { fatal: true }).decode(bytes));
  } catch {
    // The parser's own message quotes the body, which may hold a password.
    throw new HttpError(400, "Cannot read body: it is not JSON in UTF-8");
  }
}
