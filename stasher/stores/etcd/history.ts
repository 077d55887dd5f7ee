import { messageOf } from "../../errors.ts";
import { logDebug } from "../../../internal/log.ts";
import { RELEASE_TIMEOUT } from "../../../internal/release.ts";
import { TimeLimit } from "../../../internal/signals.ts";
import type { Gateway } from "./gateway.ts";
import type { Keys } from "./keys.ts";

/** History that has been written is compacted within two of these, however little there is. */
const COMPACTION_INTERVAL = 5 * 60_000;
const HOLD_SECONDS = 60;

/** Compacts etcd's history, which would otherwise grow until it fills the quota. */
export class Compactor {
  readonly #gateway: Gateway;
  readonly #keys: Keys;
  readonly #history: number;
  /** The revision to compact to next, and the bytes that this node wrote before and after it. */
  #mark = { revision: 0, at: performance.now(), bytesBefore: 0 };
  #bytes = 0;

  constructor(gateway: Gateway, keys: Keys, history: number) {
    this.#gateway = gateway;
    this.#keys = keys;
    this.#history = history;
  }

  count(bytes: number): void {
    this.#bytes += bytes;
  }

  async compactIfDue(): Promise<void> {
    const mark = this.#mark, bytes = this.#bytes;
    const isOld = performance.now() - mark.at > COMPACTION_INTERVAL && mark.bytesBefore + bytes > 0;
    if (bytes < this.#history && !isOld) return;
    const { header, kvs = [] } = await this.#gateway.call("kv/range", this.#keys.within("holds/"));
    const revision = Math.min(mark.revision, ...kvs.map((hold) => Number(hold.mod_revision)));
    if (revision > 0) {
      await this.#gateway.call("kv/compaction", { revision }).catch((error) => {
        // Someone else got further.
        if (!/has been compacted/.test(messageOf(error))) throw error;
      });
    }
    this.#mark = { revision: Number(header.revision), at: performance.now(), bytesBefore: bytes };
    this.#bytes -= bytes;
  }
}

/** Keeps a revision from being compacted by the repository's nodes. It lapses if its own node dies. */
export async function holdRevision(gateway: Gateway, keys: Keys) {
  const { ID } = await gateway.call("lease/grant", { TTL: HOLD_SECONDS });
  const { header } = await gateway.call("kv/put", { key: keys.hold(ID), lease: ID });
  let renewed = performance.now();
  return {
    revision: Number(header.revision),
    async renew(): Promise<void> {
      if (performance.now() - renewed < HOLD_SECONDS * 1000 / 10) return;
      renewed = performance.now();
      await gateway.call("lease/keepalive", { ID });
    },
    async release(): Promise<void> {
      using limit = new TimeLimit(RELEASE_TIMEOUT);
      await gateway.call("lease/revoke", { ID }, { signal: limit.signal })
        .catch((error) => logDebug("stasher", `Cannot release a revision: ${messageOf(error)}`));
    },
  };
}
