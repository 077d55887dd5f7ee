// The error of `checkStatus`.

/** What a {@linkcode StatusError} keeps of a response. */
export interface StatusErrorOptions extends ErrorOptions {
  /** The response's status. */
  status: number;
  /** The response's headers. */
  headers: Headers;
  /** The start of the response's body. */
  body: string;
}

/** Thrown with `checkStatus: true` for a response that is no success. Its connection is freed. */
export class StatusError extends Error {
  /** Always `"StatusError"`. */
  override readonly name = "StatusError";
  /** The response's status. */
  readonly status: number;
  // Private, so that a logged error shows no cookie, and nothing that the server echoed.
  readonly #headers: Headers;
  readonly #body: string;

  /** Makes an error of what a response said. */
  constructor(message: string, options: StatusErrorOptions) {
    super(message, options);
    this.status = options.status;
    this.#headers = options.headers;
    this.#body = options.body;
  }

  /** The response's headers. */
  get headers(): Headers {
    return this.#headers;
  }

  /** The first 4 KiB of the body as text, or as much of that as came within a second. */
  get body(): string {
    return this.#body;
  }
}
