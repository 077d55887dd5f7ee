/**
 * A promise that need not be awaited. Its rejection is never "unhandled"; instead it tells its maker
 * when a caller has received that rejection, so that the maker can report one that nobody has.
 */
export class OptionalWait<T> extends Promise<T> {
  #onReceived: (() => void) | undefined;

  static override get [Symbol.species](): PromiseConstructor {
    return Promise;
  }

  static of<T>(work: Promise<T>, onReceived: () => void): Promise<T> {
    const wait = new OptionalWait<T>((resolve) => resolve(work));
    wait.catch(() => {});
    wait.#onReceived = onReceived;
    return wait;
  }

  // `await` calls this, as it does for any promise that is not a plain one.
  override then<A = T, B = never>(
    onFulfilled?: ((value: T) => A | PromiseLike<A>) | null,
    onRejected?: ((reason: unknown) => B | PromiseLike<B>) | null,
  ): Promise<A | B> {
    if (this.#onReceived !== undefined) super.then(undefined, this.#onReceived);
    return super.then(onFulfilled, onRejected);
  }
}
