// The rule by which an agent and a listener choose between the runtime's own HTTP and node:http.
import { isDenoAtLeast } from "../../internal/deno_release.ts";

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
  if (engine !== undefined && engine !== "native" && engine !== "node") {
    throw new TypeError(`Cannot ${action}: engine must be "native" or "node"`);
  }
  const need = Object.keys(needs).find((name) => needs[name]);
  if (need === undefined && engine !== "node") return false;
  const { NotSupported } = Deno.errors;
  if (engine === "native") {
    throw new NotSupported(`Cannot ${action}: the native engine cannot honour ${need}`);
  }
  if (!hasNodeEngine()) {
    throw new NotSupported(
      `Cannot ${action}: ${need ?? "the node engine"} needs Deno 2.8 or later`,
    );
  }
  return true;
}

/** An older node:http hangs on a socket that is not its own. */
export function hasNodeEngine(): boolean {
  return isDenoAtLeast("2.8.0");
}
