// A web stream queues the chunks that are not awaited, out of its sink's sight. Whoever ends the
// sink must first let them through, or they are lost.

/** A `WritableStream` that tells when it has passed on all that it was given. */
export class DrainingStream<T> {
  readonly writable: WritableStream<T>;
  #queued = 0;
  #end: "closed" | "failed" | undefined;
  #drained: PromiseWithResolvers<void> | undefined;
  #writer: WritableStreamDefaultWriter<T> | undefined;

  /** If the sink's `write` fails, `onFailure` runs before the stream's writer hears of it. */
  constructor(sink: {
    start?(controller: WritableStreamDefaultController): void;
    write(chunk: T): Promise<unknown>;
    close?(): Promise<void>;
    abort(): Promise<void>;
    onFailure(): Promise<void>;
  }) {
    const endWith = async (end: "closed" | "failed", last?: () => Promise<void>) => {
      this.#end = end;
      this.#drained?.resolve();
      await last?.();
    };
    this.writable = new WritableStream<T>({
      start: (controller) => {
        // The stream calls `abort` only after a write in progress.
        controller.signal.addEventListener("abort", () => endWith("failed"));
        sink.start?.(controller);
      },
      write: async (chunk) => {
        await using failing = new AsyncDisposableStack();
        failing.defer(() => endWith("failed", sink.onFailure));
        await sink.write(chunk);
        failing.move();
        if (--this.#queued > 0) return;
        this.#drained?.resolve();
        this.#drained = undefined;
      },
      close: () => endWith("closed", sink.close),
      abort: () => endWith("failed", sink.abort),
    }, {
      highWaterMark: 1,
      // Counts chunks here, since `size` is the only hook that runs as soon as a chunk is queued.
      size: () => (this.#queued++, 1),
    });
    const getWriter = this.writable.getWriter.bind(this.writable);
    Object.defineProperty(this.writable, "getWriter", { value: () => this.#writer = getWriter() });
  }

  /** Resolves once the queue is empty or the stream has ended. `undefined` if that is so now. */
  get drained(): Promise<void> | undefined {
    if (this.#queued === 0 || this.#end) return undefined;
    return (this.#drained ??= Promise.withResolvers()).promise;
  }

  /** Whether the stream was aborted or a write failed, which drops the chunks that were queued. */
  get hasFailed(): boolean {
    return this.#end === "failed";
  }

  /** Whether a `pipeTo()` is under way, whose source may have more to give. */
  get isPiped(): boolean {
    return this.writable.locked && !this.#end && !holdsLock(this.#writer);
  }
}

function holdsLock(writer: WritableStreamDefaultWriter<unknown> | undefined): boolean {
  try {
    // This throws once the writer has released its lock.
    return writer?.desiredSize !== undefined;
  } catch {
    return false;
  }
}
