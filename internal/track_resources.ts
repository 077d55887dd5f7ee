/** A resource that was opened and has not been disposed of. */
export interface OpenResource {
  /** The kind of resource, such as `"Transaction"`. */
  readonly type: string;
  /** The calls that opened it, one to a line, starting at the application's own. */
  readonly stack: string;
}

/** Records the resources opened while it lives. See {@linkcode trackResources}. */
export interface ResourceTracker extends Disposable {
  /** The recorded resources that are still open, oldest first. */
  readonly open: OpenResource[];
  /** Stops recording, and throws if a recorded resource is still open. */
  close(): void;
}

const trackers = new Set<Set<OpenResource>>();
const PACKAGE_ROOT = new URL("../", import.meta.url).href;
const LIBRARY_FOLDERS = ["internal", "io", "tls", "http", "sql", "xml", "stasher"]
  .map((folder) => `${PACKAGE_ROOT}${folder}/`);
const STACK_DEPTH = 40;

/**
 * Finds a forgotten `using`: records each Scopekit resource opened while the tracker lives, and
 * throws at its disposal if any is still open, naming the line that opened each.
 *
 * @example
 * ```ts
 * import { sql, trackResources } from "@scopekit/core";
 *
 * using leaks = trackResources();
 * await using db = await sql.connect("sqlite::memory:");
 * console.log(leaks.open.map((resource) => resource.type)); // [ "Connection" ]
 * ```
 */
export function trackResources(): ResourceTracker {
  const open = new Set<OpenResource>();
  trackers.add(open);
  const close = () => {
    if (trackers.delete(open) && open.size > 0) throw leakError([...open]);
  };
  return {
    get open() {
      return [...open];
    },
    close,
    [Symbol.dispose]: close,
  };
}

/** Tells the live trackers of a new resource. Gives the function that tells them of its end. */
export function recordResource(type: string): (() => void) | undefined {
  if (trackers.size === 0) return undefined;
  const resource = { type, stack: applicationStack() };
  const witnesses = [...trackers];
  for (const open of witnesses) open.add(resource);
  return () => witnesses.forEach((open) => open.delete(resource));
}

function applicationStack(): string {
  const limit = Error.stackTraceLimit;
  Error.stackTraceLimit = STACK_DEPTH;
  const frames = (new Error().stack ?? "").split("\n").slice(1).map((frame) => frame.trim());
  Error.stackTraceLimit = limit;
  const first = frames.findIndex(isApplicationFrame);
  return frames.slice(Math.max(first, 0)).join("\n");
}

function isApplicationFrame(frame: string): boolean {
  return /:\d+:\d+\)?$/.test(frame) && !/[( ](?:ext|node):/.test(frame) &&
    !LIBRARY_FOLDERS.some((folder) => frame.includes(folder));
}

function leakError(open: OpenResource[]): Error {
  const count = open.length === 1 ? "1 resource was" : `${open.length} resources were`;
  const lines = open.map(({ type, stack }) => `\n  ${type}, opened ${stack.split("\n", 1)[0]}`);
  return new Error(`${count} never disposed of:${lines.join("")}`);
}
