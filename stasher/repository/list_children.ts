// Lists one level of a hierarchy.
import { endOf, RESERVED, successorOf } from "../format/names.ts";
import type { Store } from "../stores/store.ts";

const PAGE_NAMES = 500;
/** The most reads of the store that one page takes. */
const PAGE_READS = 64;
const FIRST_READ = 4;

/**
 * A page of the children of `prefix`, after the child `after` (or `""`). It jumps over each
 * sub-hierarchy at its first name, so that descendants cost nothing.
 */
export async function listChildren(
  store: Pick<Store, "names">,
  prefix: string,
  after: string,
): Promise<{ names: string[]; more: boolean }> {
  const to = prefix === "" ? undefined : endOf(prefix);
  const names: string[] = [];
  let last = after;
  let limit = after === "" ? FIRST_READ : 64;
  for (let reads = 0; names.length < PAGE_NAMES && (reads < PAGE_READS || !names.length); reads++) {
    const from = last === "" ? prefix : last.endsWith("/") ? endOf(last) : successorOf(last);
    const found = await store.names(from, to, limit);
    const before = names.length;
    for (const name of found) {
      const slash = name.indexOf("/", prefix.length);
      const child = slash < 0 ? name : name.slice(0, slash + 1);
      if (child !== last && child !== RESERVED) names.push(child);
      last = child;
    }
    if (found.length < limit) return { names, more: false };
    // Reads further ahead while the names turn out to be children, and not descendants.
    limit = Math.min(Math.max((names.length - before) * 4, FIRST_READ), PAGE_NAMES);
  }
  return { names, more: true };
}
