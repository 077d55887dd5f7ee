// Lets a command clean up after Ctrl-C, where the signal would otherwise end the process at once.

/** The exit codes that a shell gives a process that these signals have ended. */
const EXIT_CODES = { SIGINT: 130, ...Deno.build.os !== "windows" && { SIGTERM: 143, SIGHUP: 129 } };

/** Ends a command quietly. */
export class InterruptedError extends Error {
  constructor(readonly exitCode: number) {
    super("Cannot go on: interrupted");
  }
}

/** Until disposal, turns the first such signal into an abort. A second one ends the process. */
export class Interruption implements Disposable {
  readonly #controller = new AbortController();
  readonly #listeners = new DisposableStack();

  constructor() {
    for (const [name, exitCode] of Object.entries(EXIT_CODES) as [Deno.Signal, number][]) {
      const listener = () => {
        if (this.signal.aborted) Deno.exit(exitCode);
        this.#controller.abort(new InterruptedError(exitCode));
      };
      Deno.addSignalListener(name, listener);
      this.#listeners.defer(() => Deno.removeSignalListener(name, listener));
    }
  }

  get signal(): AbortSignal {
    return this.#controller.signal;
  }

  [Symbol.dispose](): void {
    this.#listeners.dispose();
  }
}
