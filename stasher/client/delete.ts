// Deletions that ask for no uuid, and count what they delete.
import { SCAN_PAGE } from "../limits.ts";
import { prefixOf } from "../format/names.ts";
import type { Link } from "../protocol/link.ts";
import type { Requester } from "./link_source.ts";
import { put, type PutContext, uuidOf } from "./put.ts";
import type { Step } from "./transaction.ts";

/** Deletes those of the objects that exist, in one put, and tells how many they were. */
export async function deleteExisting(
  context: PutContext,
  names: readonly string[],
  signal: AbortSignal | undefined,
): Promise<number> {
  while (names.length > 0) {
    const steps = names.map((name): Step => ({ action: "remove", name, expected: undefined }));
    const result = await put(context, steps, { signal });
    if (result.status !== "rejected") {
      uuidOf(result);
      break;
    }
    const missing = new Set(result.conflicts);
    names = names.filter((name) => !missing.has(name));
  }
  return names.length;
}

export async function deleteAll(
  context: PutContext,
  ask: Requester,
  hierarchy: string,
  signal: AbortSignal | undefined,
): Promise<number> {
  prefixOf(hierarchy, "delete all of");
  let count = 0;
  for (let after = "";;) {
    const request = { hierarchy, after, reverse: false, limit: SCAN_PAGE.objects, open: false };
    const read = async (link: Link) => ({
      ...await link.call("scan", request),
      ...link.state.limits,
    });
    const { objects, more, maxObjects } = await ask("delete all", read, signal);
    const names = objects.map(({ name }) => name);
    // The puts of a page go together, so that they share a commit.
    const puts = [];
    while (names.length > 0) {
      puts.push(deleteExisting(context, names.splice(0, maxObjects), signal));
    }
    for (const result of await Promise.allSettled(puts)) {
      if (result.status === "rejected") throw result.reason;
      count += result.value;
    }
    if (!more) return count;
    after = objects.at(-1)!.name;
  }
}
