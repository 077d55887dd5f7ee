/** A server that has answered, and then takes nothing for this long, wants no more. */
const STALL_TIME = 5_000;

/** Follows a streamed upload, for a response that must not end before it. */
export class UploadWatch {
  readonly #over = Promise.withResolvers<boolean>();
  /** When the transport was given its last chunk, unless it is waiting for the next. */
  #givenAt: number | undefined = performance.now();

  asked(): void {
    this.#givenAt = undefined;
  }

  given(): void {
    this.#givenAt = performance.now();
  }

  end(): void {
    this.#over.resolve(true);
  }

  /** Resolves when all is sent, when no more can be, or when the server has stopped reading. */
  async settled(): Promise<void> {
    while (true) {
      const left = STALL_TIME - (performance.now() - (this.#givenAt ?? performance.now()));
      if (left <= 0) return;
      const expiry = Promise.withResolvers<boolean>();
      const timer = setTimeout(() => expiry.resolve(false), Math.ceil(left));
      const isOver = await Promise.race([this.#over.promise, expiry.promise]);
      clearTimeout(timer);
      if (isOver) return;
    }
  }
}
