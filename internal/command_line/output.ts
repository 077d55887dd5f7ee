// What commands print: results on standard output, progress on standard error.
import { writeAll } from "../write_all.ts";
import type { Invocation } from "./command.ts";

const encoder = new TextEncoder();
const PROGRESS_INTERVAL = 250;

export function printLine(line: string): Promise<void> {
  return writeAll(Deno.stdout, encoder.encode(`${line}\n`));
}

/** Prints `value` under --json, and else `text`, if there is any. */
export async function print(invocation: Invocation, value: object, text?: string): Promise<void> {
  const line = invocation.has("json") ? JSON.stringify(value) : text;
  if (line !== undefined) await printLine(line);
}

/** A name as one line that cannot drive the terminal. */
export function shown(name: string): string {
  if (!/^"|\p{Cc}/u.test(name)) return name;
  return JSON.stringify(name)
    .replace(/\p{Cc}/gu, (control) => `\\u${control.charCodeAt(0).toString(16).padStart(4, "0")}`);
}

/** Shows how a transfer is going, on standard error. A quick one shows nothing unless asked to. */
export class Progress implements Disposable {
  readonly #total: number | undefined;
  readonly #isTerminal = Deno.stderr.isTerminal();
  readonly #isWanted: boolean;
  #due: number;
  #done = 0;
  #isShown = false;

  constructor(invocation: Invocation, total?: number) {
    this.#total = total;
    this.#isWanted = this.#isTerminal || invocation.has("progress");
    this.#due = invocation.has("progress") ? 0 : performance.now() + 2 * PROGRESS_INTERVAL;
  }

  readonly update = (done: number): void => {
    this.#done = done;
    if (!this.#isWanted || performance.now() < this.#due) return;
    this.#due = performance.now() + PROGRESS_INTERVAL;
    this.#show(this.#isTerminal ? "" : "\n");
  };

  [Symbol.dispose](): void {
    if (this.#isShown) this.#show("\n");
  }

  #show(end: string): void {
    const mib = (bytes: number) => (bytes / 2 ** 20).toFixed(1);
    const text = this.#total
      ? `${mib(this.#done)} of ${mib(this.#total)} MiB (${
        Math.floor(100 * this.#done / this.#total)
      }%)`
      : `${mib(this.#done)} MiB`;
    Deno.stderr.writeSync(encoder.encode(`${this.#isTerminal ? "\r" : ""}${text}${end}`));
    this.#isShown = true;
  }
}
