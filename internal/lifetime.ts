// What every resource uses to be released once, and to refuse use afterwards.
import "./deno_release.ts";
import { recordResource } from "./track_resources.ts";

/**
 * The part of the scope contract that all resources share: they are tracked while open, released
 * once, and refuse use afterwards. A resource makes its `Lifetime` once it is sure to be handed out.
 */
export class Lifetime {
  readonly #type: string;
  readonly #forget: (() => void) | undefined;
  #ended = false;
  #released: Promise<void> | undefined;

  /**
   * `type` is the resource's public name, as errors and `trackResources()` show it. One that
   * `isInner` belongs to another resource, such as a pool, so users cannot forget it.
   */
  constructor(type: string, { isInner = false } = {}) {
    this.#type = type;
    this.#forget = isInner ? undefined : recordResource(type);
  }

  get ended(): boolean {
    return this.#ended;
  }

  /** Throws `BadResource` after the end. `action` completes "Cannot …". */
  assertOpen(action: string): void {
    if (this.#ended) throw this.closedError(action);
  }

  /** The error of {@linkcode assertOpen}, for work that was pending at the end. */
  closedError(action: string): Error {
    return new Deno.errors.BadResource(`Cannot ${action}: the ${this.#type} is closed`);
  }

  /** Marks the end. True for the first call alone, whose caller does the releasing. */
  end(): boolean {
    if (this.#ended) return false;
    this.#ended = true;
    this.#forget?.();
    return true;
  }

  /**
   * Marks the end and runs `release`, once. Later calls wait for it too, but only the first hears of
   * its failure: `close()` inside a `using` scope must not throw the same error twice.
   */
  endWith(release: () => Promise<void>): Promise<void> {
    if (!this.end()) return this.#released?.catch(() => {}) ?? Promise.resolve();
    return this.#released = release();
  }
}
