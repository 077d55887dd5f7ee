import { StasherError } from "../errors.ts";
import type { Store } from "../stores/store.ts";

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

  async read(id: string, index: number): Promise<Uint8Array> {
    const chunk = await this.#store.readChunk(id, index);
    if (chunk !== undefined) return chunk;
    throw new StasherError("failed", "Cannot read the contents: the store no longer has them");
  }

  async sweep(signal: AbortSignal): Promise<void> {
    const store = this.#store;
    const loose = await store.looseBlobs();
    const now = performance.now();
    const before = this.#seen;
    this.#seen = new Map(loose.map(({ id, stamp }) => {
      const seen = before.get(id);
      return [id, seen?.stamp === stamp ? seen : { stamp, at: now }];
    }));
    const ageOf = (id: string) => now - this.#seen.get(id)!.at;
    // Touching comes first, since a long run of drops could make it late.
    for (const blob of loose) {
      const isDue = store.grace > 0 && ageOf(blob.id) >= store.grace / 10;
      if (isDue && this.#holds.has(blob.id)) await store.touchBlob(blob);
    }
    for (const blob of loose) {
      if (signal.aborted || performance.now() - now > 1_000) return;
      if (!this.#holds.has(blob.id) && ageOf(blob.id) >= store.grace) await store.dropBlob(blob);
    }
  }

  /** While this node could not reach the store, others may not have been able to touch. */
  restartClocks(): void {
    this.#seen.clear();
  }
}
