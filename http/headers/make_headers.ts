/** `new Headers(init)`, but for its error, which would quote a value that may be a token. */
export function makeHeaders(init: HeadersInit | undefined, action: string): Headers {
  try {
    const headers = new Headers(init);
    if (headers.has("cookie")) joinCookies(headers, init!);
    return headers;
  } catch {
    throw new TypeError(
      `Cannot ${action}: a header has an invalid name, or a value with a line break, a NUL or ` +
        "a character outside Latin-1",
    );
  }
}

/** `Headers` joins repeats with a comma, which would make one cookie part of another's value. */
function joinCookies(headers: Headers, init: HeadersInit): void {
  const pairs = Array.isArray(init) ? init as string[][] : Object.entries(init);
  const cookies = pairs.filter(([name]) => name!.toLowerCase() === "cookie");
  if (cookies.length > 1) headers.set("cookie", cookies.map(([, value]) => value).join("; "));
}
