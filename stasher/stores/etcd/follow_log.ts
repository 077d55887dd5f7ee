// Reads the change log from an etcd watch.
import { abortable } from "../../../internal/abortable.ts";
import { asStasherError } from "../../errors.ts";
import { TimeLimit } from "../../../internal/signals.ts";
import { LOG_PAGE_BYTES, type LogPage } from "../store.ts";
import { type Base64, valueOf, type WatchResult } from "./api.ts";
import type { Gateway } from "./gateway.ts";

/** A watch on a member that is frozen or cut off stays silent, so silence is checked this often. */
const SILENCE = 1_000;

/** The history of the log's key. That is only ever put, so a compaction can hide no deletion. */
export async function* followLog(
  gateway: Gateway,
  { key, after }: { key: Base64; after: number },
  signal: AbortSignal,
): AsyncIterable<LogPage> {
  let watch: Watch | undefined;
  /** The last commit that was known to be due when the watch last fell silent. */
  let due = 0;
  try {
    while (!signal.aborted) {
      const { header, kvs } = await gateway.call("kv/range", { key, keys_only: true }, { signal });
      const head = Number(header.revision), last = Number(kvs?.[0]?.mod_revision ?? 0);
      if (last <= after && after < head) yield { commits: [], revision: after = head, lost: false };
      if (watch === undefined || after < due) {
        await watch?.close();
        watch = new Watch(gateway, key, after + 1);
      }
      due = last;
      for (let result; (result = await watch.next(signal));) {
        if (result.compact_revision !== undefined) {
          // A compaction beyond `head` is met again on the next round.
          if (after < last) yield { commits: [], revision: after = head, lost: true };
          await watch.close();
          watch = undefined;
          break;
        }
        for (const commits of pagesOf(result, after)) {
          after = commits.at(-1)!.revision;
          if (after >= last) after = Math.max(after, head);
          yield { commits, revision: after, lost: false };
        }
      }
    }
  } catch (error) {
    if (!signal.aborted) throw asStasherError(error, "watch etcd");
  } finally {
    await watch?.close();
  }
}

function* pagesOf({ events = [] }: WatchResult, after: number): Iterable<LogPage["commits"]> {
  let commits: LogPage["commits"] = [], size = 0;
  for (const { kv } of events) {
    const commit = { revision: Number(kv.mod_revision), entry: valueOf(kv) };
    if (commit.revision <= after) continue;
    commits.push(commit);
    if ((size += commit.entry.length) < LOG_PAGE_BYTES) continue;
    yield commits;
    [commits, size] = [[], 0];
  }
  if (commits.length > 0) yield commits;
}

class Watch {
  readonly #stop = new AbortController();
  readonly #results: AsyncGenerator<WatchResult, never>;
  #reading: Promise<IteratorResult<WatchResult, never>> | undefined;

  constructor(gateway: Gateway, key: Base64, from: number) {
    this.#results = this.#read(gateway, key, from);
  }

  /** The next message, or `undefined` after a silence. */
  async next(signal: AbortSignal): Promise<WatchResult | undefined> {
    using limit = new TimeLimit(SILENCE, signal);
    try {
      const { value } = await abortable(this.#reading ??= this.#results.next(), limit.signal);
      this.#reading = undefined;
      return value;
    } catch (error) {
      if (error === limit.signal.reason) return undefined;
      throw error;
    }
  }

  async close(): Promise<void> {
    this.#stop.abort();
    await this.#reading?.catch(() => {});
    await this.#results.return(undefined as never);
  }

  async *#read(gateway: Gateway, key: Base64, from: number): AsyncGenerator<WatchResult, never> {
    for await (const line of await gateway.watch(key, from, this.#stop.signal)) {
      const { result, error }: { result?: WatchResult; error?: { message: string } } = JSON.parse(
        line,
      );
      // A watch that etcd has cancelled stays open.
      if (result === undefined || (result.canceled && result.compact_revision === undefined)) {
        throw new Error(error?.message ?? result?.cancel_reason ?? "the watch was cancelled");
      }
      yield result;
    }
    throw new Error("the member ended the watch");
  }
}
