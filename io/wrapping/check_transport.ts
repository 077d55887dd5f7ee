/** Throws unless `transport` has one of the `methods`, and names the usual mistakes. */
export function checkTransport(transport: unknown, ...methods: ("read" | "write")[]): void {
  const members = Object(transport);
  if (methods.some((name) => typeof members[name] === "function")) return;
  const advice = transport instanceof Promise
    ? "; await the promise first"
    : transport instanceof ReadableStream || transport instanceof WritableStream
    ? "; pass a web stream through fromStream()"
    : "";
  throw new TypeError(`Cannot wrap transport: it has no ${methods.join("() or ")}()${advice}`);
}
