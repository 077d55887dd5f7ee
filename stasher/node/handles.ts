// The resources that a node holds for one client, such as uploads and opened contents.
import { StasherError } from "../errors.ts";

/** Bounds the memory that one client's uploads and opened contents take. */
const MAX_HANDLES = 16_384;

export interface ClientResource {
  release(): void;
}

/** What a node holds for one client, by the numbers that the client knows it by. */
export class Handles {
  readonly #held = new Map<number, ClientResource>();
  #last = 0;
  #closed = false;

  /** Takes charge of `held`, and releases it if it cannot be kept. */
  add(held: ClientResource): number {
    if (!this.#closed && this.#held.size < MAX_HANDLES) {
      this.#held.set(++this.#last, held);
      return this.#last;
    }
    held.release();
    throw this.#closed
      ? new StasherError("disconnected", "Cannot go on: the connection is closed")
      : new StasherError(
        "tooMany",
        `Cannot hold more: ${MAX_HANDLES} large values and subscriptions are open on the connection`,
      );
  }

  get<T extends ClientResource>(handle: number, kind: abstract new (...args: never[]) => T): T {
    const held = this.#held.get(handle);
    if (held instanceof kind) return held;
    throw new StasherError("failed", `Cannot use handle ${handle}: it is not open for this use`);
  }

  release(handle: number): void {
    const held = this.#held.get(handle);
    this.#held.delete(handle);
    held?.release();
  }

  close(): void {
    this.#closed = true;
    for (const handle of this.#held.keys()) this.release(handle);
  }
}
