// Looks after large values that no object refers to, yet or any longer.
import { delay } from "../../internal/delay.ts";
import { checkChunk } from "../format/checksums.ts";
import { type LooseBlob, type NamedRecord, type Store, SWEEP_BATCH } from "../stores/store.ts";

/** A sweep leaves the rest to the next one after this long, well within the grace. */
const SWEEP_TIME = 2_000;

/**
 * Keeps the loose blobs that this node's clients are writing or reading, and sweeps those that
 * nobody is. A node shows others its interest by touching a blob, so no two clocks need agree.
 */
export class Blobs {
  readonly #store: Store;
  readonly #holds = new Map<string, number>();
  /** When this node first saw each loose blob with its present stamp. */
  #seen = new Map<string, { stamp: number; at: number }>();

  constructor(store: Store) {
    this.#store = store;
  }

  hold(id: string): void {
    this.#holds.set(id, (this.#holds.get(id) ?? 0) + 1);
  }

  release(id: string): void {
    const count = this.#holds.get(id)!;
    if (count === 1) this.#holds.delete(id);
    else this.#holds.set(id, count - 1);
  }

  /** A chunk of an object whose blob is held. Damage throws. */
  async read(object: NamedRecord, index: number): Promise<Uint8Array> {
    return checkChunk(object, index, await this.#store.readChunk(object.blob!, index), "read");
  }

  async sweep(signal?: AbortSignal): Promise<void> {
    const store = this.#store;
    const loose = await store.looseBlobs();
    const now = performance.now();
    const before = this.#seen;
    this.#seen = new Map(loose.map(({ id, stamp }) => {
      const seen = before.get(id);
      return [id, seen?.stamp === stamp ? seen : { stamp, at: now }];
    }));
    const ageOf = ({ id }: LooseBlob) => now - this.#seen.get(id)!.at;
    const isHeld = ({ id }: LooseBlob) => this.#holds.has(id);
    // Touching comes first, since a long run of drops could make it late.
    const due = loose.filter((blob) =>
      store.grace > 0 && isHeld(blob) && ageOf(blob) >= store.grace / 10
    );
    while (due.length > 0) await store.touchBlobs(due.splice(0, SWEEP_BATCH));
    const old = loose.filter((blob) => ageOf(blob) >= store.grace);
    while (old.length > 0 && !signal?.aborted && performance.now() - now < SWEEP_TIME) {
      const unheld = old.splice(0, SWEEP_BATCH).filter((blob) => !isHeld(blob));
      if (unheld.length > 0) await store.dropBlobs(unheld);
      // A store that answers at once would keep clients waiting until the end.
      await delay(0);
    }
  }

  /** While this node could not reach the store, others may not have been able to touch. */
  restartClocks(): void {
    this.#seen.clear();
  }
}
