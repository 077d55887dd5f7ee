/** `new Headers(init)`, but for its error, which would quote a value that may be a token. */
export function makeHeaders(init: HeadersInit | undefined, action: string): Headers {
  try {
    return new Headers(init);
  } catch {
    throw new TypeError(
      `Cannot ${action}: a header has an invalid name, or a value with a line break, a NUL or ` +
        "a character outside Latin-1",
    );
  }
}
