// How a request ends when the handler has no say in it.

/** An answer after which the connection is closed. */
export function refusal(status: number, reason: string): Response {
  return new Response(reason, { status, headers: { connection: "close" } });
}

/** The reason of `context.signal` when the client has gone. */
export function clientLeftError(): Error {
  return new DOMException("The client has left", "AbortError");
}

/** The reason of `context.signal` when a stop has run out of patience. */
export function cutOffError(): Error {
  return new DOMException("The server has stopped", "AbortError");
}
