// The rule by which an agent and a listener choose between the runtime's own HTTP and node:http.

/**
 * What does the work: the runtime's `fetch` or `Deno.serve`, or `node:http`, which has more options
 * but is slower and speaks HTTP/1.1 only.
 */
export type HttpEngine = "native" | "node";

/** `needs` has a truthy value under the name of each thing asked for that only `node:http` does. */
export function needsNodeEngine(
  action: string,
  engine: HttpEngine | undefined,
  needs: Record<string, unknown>,
): boolean {
  if (engine === "node") return true;
  const need = Object.keys(needs).find((name) => needs[name]);
  if (engine === undefined) return need !== undefined;
  if (engine !== "native") {
    throw new TypeError(`Cannot ${action}: engine must be "native" or "node"`);
  }
  if (need === undefined) return false;
  throw new Deno.errors.NotSupported(`Cannot ${action}: the native engine cannot honour ${need}`);
}
