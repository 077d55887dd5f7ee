// How long a disposal waits for its last bytes. A peer may be dead and is cut off, but the reader of
// a pipe or a terminal is only slow: if it died, the write would fail.

const PEER_TIMEOUT = 5_000;
const wrappedBy = new WeakMap<object, object>();

/** Notes that what `wrapper` writes goes to `transport`. */
export function noteWrapper(wrapper: object, transport: object): void {
  wrappedBy.set(wrapper, transport);
}

/** The `closeTimeout` of a writer to `transport`, where none is given. */
export function defaultCloseTimeout(transport: object): number {
  const inner = wrappedBy.get(transport);
  if (inner !== undefined) return defaultCloseTimeout(inner);
  // Files, named pipes and the standard streams have this method, and sockets do not.
  return "isTerminal" in transport || isLocalStream(transport) ? Infinity : PEER_TIMEOUT;
}

/** Only the runtime's inner state tells a child's input from a socket's `writable`. */
function isLocalStream(transport: object): boolean {
  if (!(transport instanceof WritableStream)) return false;
  const key = Object.getOwnPropertySymbols(transport)
    .find(({ description }) => description === "[[resourceBacking]]");
  const id = key && Reflect.get(transport, key)?.rid;
  if (id === undefined) return false;
  const kind = Reflect.get(Deno, Reflect.get(Deno, "internal"))?.core?.resources?.()[id];
  return ["childStdin", "stdout", "stderr", "fsFile"].includes(kind);
}
