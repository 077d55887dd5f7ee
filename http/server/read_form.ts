// Reads a form from a request's query string and body.
import { findWebCharset } from "../../internal/charsets.ts";
import { checkAmount } from "../../internal/check_number.ts";
import { optionsCheck } from "../../internal/check_options.ts";
import { formError, FormFields } from "./form_fields.ts";
import { parseParameters } from "../headers/header_parameters.ts";
import { readMultipart, type UploadedFile } from "./read_multipart.ts";
import { DEFAULT_MAX_SIZE, DEFAULT_TIMEOUT, RequestBody } from "./request_body.ts";

/** Options of {@linkcode readForm}. */
export interface ReadFormOptions {
  /** The most bytes of body, files included. 10 MB by default; more is a 413. */
  maxSize?: number | undefined;
  /**
   * The most bytes outside files, which is what stays in memory; more is a 413. By default it is
   * `maxSize`, but 10 MB with `onFile`.
   */
  maxTextSize?: number | undefined;
  /** The most fields and files. 10,000 by default; more is a 413. */
  maxFields?: number | undefined;
  /** How long the client may send nothing, in milliseconds. 60 seconds by default; then a 408. */
  timeout?: number | undefined;
  /** The encoding of a form that names none. UTF-8 by default. */
  encoding?: string | undefined;
  /**
   * Receives each file in turn, and is awaited. What it leaves unread is skipped. Without it, an
   * upload is a 400.
   */
  onFile?: ((file: UploadedFile) => unknown) | undefined;
  /** Ends the wait for the client, with the signal's reason. */
  signal?: AbortSignal | undefined;
}

const checkOptions = optionsCheck<ReadFormOptions>("read form", {
  maxSize: true,
  maxTextSize: true,
  maxFields: true,
  timeout: true,
  encoding: true,
  onFile: true,
  signal: true,
}, {
  limit: { use: "maxSize" },
  limits: { use: "maxSize" },
  maxBodySize: { use: "maxSize" },
  maxFileSize: { use: "maxSize" },
  parameterLimit: { use: "maxFields" },
});

const URL_ENCODED = "application/x-www-form-urlencoded";
const MULTIPART = "multipart/form-data";

/**
 * Reads the fields of a request's query string, then those of its urlencoded or multipart body.
 * Whatever is wrong with the request throws an {@linkcode HttpError} that says so.
 *
 * @example
 * ```ts
 * import { readForm } from "@scopekit/core/http";
 *
 * const body = new FormData();
 * body.set("title", "Notes");
 * body.set("attachment", new File(["Hello"], "notes.txt"));
 * const form = await readForm(new Request("http://localhost/?id=7", { method: "POST", body }), {
 *   async onFile({ filename, readable }) {
 *     console.log(filename, await new Response(readable).text()); // notes.txt Hello
 *   },
 * });
 * console.log(form.get("id"), form.get("title")); // 7 Notes
 * ```
 */
export async function readForm(
  request: Request,
  options: ReadFormOptions = {},
): Promise<URLSearchParams> {
  checkOptions(options);
  const { onFile, signal, encoding = "utf-8" } = options;
  const limit = (name: "maxSize" | "maxTextSize" | "maxFields" | "timeout", usual: number) =>
    checkAmount(options[name] ?? usual, name, "read form");
  const maxSize = limit("maxSize", DEFAULT_MAX_SIZE);
  const maxTextSize = limit("maxTextSize", onFile ? DEFAULT_MAX_SIZE : maxSize);
  const timeout = limit("timeout", DEFAULT_TIMEOUT);
  // An unknown `encoding` is the application's mistake, so it throws here and not as a 415.
  const usualCharset = findWebCharset(encoding);
  if (usualCharset === undefined) {
    throw new RangeError(`Cannot read form: the encoding "${encoding}" is unknown`);
  }
  const fields = new FormFields(limit("maxFields", 10_000), usualCharset);
  signal?.throwIfAborted();

  fields.addUrlEncoded(new TextEncoder().encode(new URL(request.url).search.slice(1)));
  fields.fixEncodings();
  if (request.body === null) return fields.toSearchParams();

  using body = new RequestBody(request, {
    action: "read form",
    maxSize,
    maxTextSize,
    timeout,
    signal,
  });
  const { value: type, parameters } = parseParameters(request.headers.get("content-type"));
  const charset = parameters.get("charset");
  if (body.isCompressed || (type !== URL_ENCODED && type !== MULTIPART)) {
    // A request without content still has a stream here, an empty one.
    if (await body.read() === null) return fields.toSearchParams();
    throw formError(415, `the body must be ${URL_ENCODED} or ${MULTIPART}, and not compressed`);
  }
  if (type === URL_ENCODED) {
    fields.addUrlEncoded(withoutByteOrderMark(await body.readText()), charset);
  } else {
    const boundary = parameters.get("boundary");
    await readMultipart(body, { boundary, charset, fields, onFile });
  }
  return fields.toSearchParams();
}

function withoutByteOrderMark(bytes: Uint8Array): Uint8Array {
  return bytes[0] === 0xef && bytes[1] === 0xbb && bytes[2] === 0xbf ? bytes.subarray(3) : bytes;
}
