/** A signal that aborts after a time, or with any of some others. Disposal stops the clock. */
export class TimeLimit implements Disposable {
  readonly #controller = new AbortController();
  readonly #parents: AbortSignal[];
  readonly #timer: ReturnType<typeof setTimeout>;
  readonly #follow = () => this.abort(this.#parents.find(({ aborted }) => aborted)!.reason);

  constructor(duration: number, ...parents: (AbortSignal | undefined)[]) {
    this.#timer = setTimeout(
      () => this.abort(new Deno.errors.TimedOut(`no answer in ${duration} ms`)),
      duration,
    );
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
    clearTimeout(this.#timer);
    for (const parent of this.#parents) parent.removeEventListener("abort", this.#follow);
  }
}
