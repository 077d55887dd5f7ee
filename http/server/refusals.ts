// How a request ends when the handler has no say in it.

/** An answer after which the connection is closed. */
export function refusal(status: number, reason: string): Response {
  return new Response(reason, { status, headers: { connection: "close" } });
}

class ClientLeft extends DOMException {}

/** The reason of `context.signal` when the client has gone. */
export function clientLeftError(): Error {
  return new ClientLeft("The client has left", "AbortError");
}

/** Whether a handler failed only because its client has gone. Node's calls wrap a signal's reason. */
export function isClientLeft(error: unknown): boolean {
  return error instanceof ClientLeft ||
    (error instanceof Error && error.name === "AbortError" && error.cause instanceof ClientLeft);
}

/** The reason of `context.signal` when a stop has run out of patience. */
export function cutOffError(): Error {
  return new DOMException("The server has stopped", "AbortError");
}
