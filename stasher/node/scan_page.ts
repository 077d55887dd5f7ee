// Reads one page of a scan, bounded in objects and in bytes.
import { MAX_INLINE_VALUE, SCAN_PAGE } from "../limits.ts";
import { compareNames, endOf, RESERVED, successorOf } from "../format/names.ts";
import type { Request } from "../protocol/messages.ts";
import type { LiveObjects } from "../repository/live_objects.ts";
import type { NamedRecord, Range } from "../stores/store.ts";

type Span = Pick<Range, "from" | "to">;

/** The root's objects lie on both sides of the repository's own. */
const ROOT: Span[] = [{ from: "", to: RESERVED }, { from: endOf(RESERVED), to: undefined }];

export async function scanPage(
  objects: LiveObjects,
  prefix: string,
  { after, reverse, limit: wanted, open }: Request<"scan">,
): Promise<{ records: NamedRecord[]; more: boolean }> {
  const most = Math.min(wanted, SCAN_PAGE.objects);
  const spans = prefix === "" ? ROOT : [{ from: prefix, to: endOf(prefix) }];
  let records: NamedRecord[] = [];
  for (const span of reverse ? spans.toReversed() : spans) {
    const { from, to } = after === "" ? span : restOf(span, after, reverse);
    const limit = most - records.length;
    if (limit === 0 || (to !== undefined && compareNames(from, to) >= 0)) continue;
    records = records.concat(await objects.scan({ from, to, limit, reverse, withBytes: open }));
  }
  const count = open ? countThatFit(records) : records.length;
  return { records: records.slice(0, count), more: count < records.length || count === most };
}

/** The part of a span that comes after a name, in the scan's direction. */
function restOf({ from, to }: Span, after: string, reverse: boolean): Span {
  if (reverse) return { from, to: to !== undefined && compareNames(to, after) < 0 ? to : after };
  return { from: compareNames(from, after) > 0 ? from : successorOf(after), to };
}

function countThatFit(records: readonly NamedRecord[]): number {
  let count = 0;
  for (let bytes = 0; count < records.length && bytes < SCAN_PAGE.bytes; count++) {
    // A large value stays on the node, but counting it bounds the handles of a page.
    bytes += Math.min(records[count]!.size, MAX_INLINE_VALUE);
  }
  return count;
}
