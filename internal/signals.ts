/**
 * A signal that aborts with any of some others, until disposal. Unlike `AbortSignal.any()`, it is
 * held by them, so a garbage collection cannot cut it off.
 */
export class AnySignal implements Disposable {
  readonly #controller = new AbortController();
  readonly #parents: AbortSignal[];
  readonly #follow = () => this.abort(this.#parents.find(({ aborted }) => aborted)!.reason);

  constructor(...parents: (AbortSignal | undefined)[]) {
    this.#parents = parents.filter((parent) => parent !== undefined);
    for (const parent of this.#parents) {
      if (parent.aborted) this.#follow();
      parent.addEventListener("abort", this.#follow);
    }
  }

  get signal(): AbortSignal {
    return this.#controller.signal;
  }

  abort(reason: unknown): void {
    this.#controller.abort(reason);
  }

  [Symbol.dispose](): void {
    for (const parent of this.#parents) parent.removeEventListener("abort", this.#follow);
  }
}

/** The same, and it also aborts after a time. */
export class TimeLimit extends AnySignal {
  readonly #timer: ReturnType<typeof setTimeout>;

  constructor(duration: number, ...parents: (AbortSignal | undefined)[]) {
    super(...parents);
    const expire = () => this.abort(new Deno.errors.TimedOut(`no answer in ${duration} ms`));
    this.#timer = setTimeout(expire, duration);
  }

  override [Symbol.dispose](): void {
    clearTimeout(this.#timer);
    super[Symbol.dispose]();
  }
}
