// Compacts etcd's history, and holds it while a backup reads it.
import { messageOf, StasherError } from "../../errors.ts";
import { logDebug } from "../../../internal/log.ts";
import { RELEASE_TIMEOUT } from "../../../internal/release.ts";
import { TimeLimit } from "../../../internal/signals.ts";
import { isDenied } from "./faults.ts";
import type { Gateway } from "./gateway.ts";
import { Keys, repositoriesAfter, repositoryOf } from "./keys.ts";

/** History that has been written is compacted within two of these, however little there is. */
const COMPACTION_INTERVAL = 5 * 60_000;
const HOLD_SECONDS = 60;
const MAY_NOT_COMPACT =
  "etcd does not let this user compact its history, which will fill its quota. " +
  "Either give the user the root role, or have etcd compact by itself (--auto-compaction-retention) " +
  "and set compact: false (--no-compact)";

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
    const { header } = await this.#gateway.call("kv/range", { key: this.#keys.state });
    const revision = Math.min(mark.revision, ...await this.#heldRevisions());
    if (revision > 0 && !await this.#compact(revision)) {
      throw new StasherError("denied", `Cannot compact: ${MAY_NOT_COMPACT}`);
    }
    this.#mark = { revision: Number(header.revision), at: performance.now(), bytesBefore: bytes };
    this.#bytes -= bytes;
  }

  async warnings(): Promise<string[]> {
    // Nothing comes before the first revision, so this only tries the permission.
    return await this.#compact(1) ? [] : [MAY_NOT_COMPACT];
  }

  /** False if the user may not. */
  async #compact(revision: number): Promise<boolean> {
    try {
      await this.#gateway.call("kv/compaction", { revision });
    } catch (error) {
      if (isDenied(error)) return false;
      // Someone else got further.
      if (!/has been compacted/.test(messageOf(error))) throw error;
    }
    return true;
  }

  /** A compaction is cluster-wide, so these are of every repository, if the user may read them. */
  async #heldRevisions(): Promise<number[]> {
    const revisions: number[] = [];
    const addHolds = async (keys: Keys) => {
      const { kvs = [] } = await this.#gateway.call("kv/range", keys.within("holds/"));
      revisions.push(...kvs.map((hold) => Number(hold.mod_revision)));
    };
    try {
      for (let repository: string | undefined;;) {
        const range = { ...repositoriesAfter(repository), limit: 1, keys_only: true } as const;
        const { kvs } = await this.#gateway.call("kv/range", range);
        if (kvs === undefined) return revisions;
        await addHolds(new Keys(repository = repositoryOf(kvs[0]!)));
      }
    } catch (error) {
      if (!isDenied(error)) throw error;
      await addHolds(this.#keys);
      return revisions;
    }
  }
}

/** Keeps a revision from being compacted by stasher's nodes. It lapses if its own node dies. */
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
