// Decides whether a request is sent again, and after how long.
import { backoff } from "../../internal/backoff.ts";
import { checkAmount, checkLimit } from "../../internal/check_number.ts";
import { optionsCheck } from "../../internal/check_options.ts";
import { TimeoutError } from "../../io/mod.ts";
import { canResend } from "./content.ts";
import { isLasting, NetworkError, wasUnsent } from "./network_error.ts";
import type { RetryOptions } from "./options.ts";
import type { OutgoingRequest } from "./outgoing_request.ts";
import { IDEMPOTENT_METHODS, type Reply } from "./transport.ts";

const FIRST_DELAY = 200;
const USUAL_STATUSES = [408, 429, 502, 503, 504];

const checkOptions = optionsCheck<RetryOptions>(
  "use retry",
  { limit: true, statuses: true, methods: true, maxDelay: true },
  { statusCodes: { use: "statuses" }, retries: { use: "limit", matters: () => true } },
);

export class RetryPolicy {
  readonly #limit: number;
  readonly #statuses: readonly number[];
  readonly #methods: readonly string[];
  readonly #maxDelay: number;

  constructor(given: number | RetryOptions) {
    const options = typeof given === "object" ? given : { limit: given };
    checkOptions(options);
    const { limit = 3, statuses = USUAL_STATUSES, methods = IDEMPOTENT_METHODS } = options;
    if (!Array.isArray(statuses) || !statuses.every(Number.isInteger)) {
      throw new TypeError("Cannot use retry: statuses must be a list of numbers");
    }
    if (!Array.isArray(methods) || !methods.every((method) => typeof method === "string")) {
      throw new TypeError("Cannot use retry: methods must be a list of names");
    }
    this.#limit = checkLimit(limit, "use retry");
    this.#statuses = [...statuses];
    this.#methods = methods.map((method) => method.toUpperCase());
    this.#maxDelay = checkAmount(options.maxDelay ?? 30_000, "maxDelay", "use retry");
  }

  /** The wait before `request` goes again, after `retries` earlier repeats. `Infinity` is never. */
  delayAfterError(request: OutgoingRequest, error: unknown, retries: number): number {
    const mayPass = error instanceof NetworkError
      ? !isLasting(error.code)
      : error instanceof TimeoutError;
    const isSafe = wasUnsent(error) || this.#methods.includes(request.method.toUpperCase());
    return mayPass && isSafe ? this.#delay(request, retries) : Infinity;
  }

  /** The same for a reply. A server that asks for more than `maxDelay` is not asked again. */
  delayAfterReply(request: OutgoingRequest, { status, headers }: Reply, retries: number): number {
    if (!this.#statuses.includes(status)) return Infinity;
    if (!this.#methods.includes(request.method.toUpperCase())) return Infinity;
    const asked = retryAfter(headers);
    if (asked > this.#maxDelay) return Infinity;
    return Math.max(asked, this.#delay(request, retries));
  }

  #delay({ content }: OutgoingRequest, retries: number): number {
    if (retries >= this.#limit || (content !== undefined && !canResend(content))) return Infinity;
    // Half of the span is fixed, so that a few repeats are sure to outlast a short outage.
    const half = Math.min(FIRST_DELAY * 2 ** retries, this.#maxDelay) / 2;
    return half + backoff(0, half, half);
  }
}

/** In milliseconds. A date is read by the server's own clock, if the reply tells that. */
function retryAfter(headers: Headers): number {
  const value = headers.get("retry-after") ?? "";
  if (/^\d+(?:\.\d+)?$/.test(value)) return Number(value) * 1000;
  return Date.parse(value) - (Date.parse(headers.get("date") ?? "") || Date.now()) || 0;
}
