import { closeTransport } from "../../internal/close_transport.ts";
import { logError } from "../../internal/log.ts";
import { writeAll } from "../../internal/write_all.ts";
import type { Carrier } from "./engine.ts";
import { closedError, isDisconnection } from "../errors.ts";

/** The most plaintext that one write takes, and the most ciphertext that one read asks for. */
export const CHUNK_SIZE = 65_536;

/** The ciphertext side of an engine that does no input or output of its own. */
export class Wire {
  readonly #carrier: Carrier;
  readonly #onInput: (bytes: Uint8Array) => void;
  readonly #buffer = new Uint8Array(CHUNK_SIZE);
  readonly #waiting = new Set<PromiseWithResolvers<void>>();
  readonly #flushing = new Set<(error: unknown) => void>();
  #isReceiving = false;
  #hasEnded = false;
  #sent: Promise<void> = Promise.resolve();
  #isClosed = false;

  /** The bytes given to `onInput` are valid until the next {@linkcode receive}. */
  constructor(carrier: Carrier, onInput: (bytes: Uint8Array) => void) {
    this.#carrier = carrier;
    this.#onInput = onInput;
  }

  /** Whether the peer's side of the carrier has ended, properly or not. */
  get hasEnded(): boolean {
    return this.#hasEnded;
  }

  /**
   * Waits for input, its end, or {@linkcode wake}. Nothing is read unless someone waits, which is
   * what slows down a peer that sends faster than the application reads.
   */
  receive(): Promise<void> {
    this.assertOpen();
    const wait = Promise.withResolvers<void>();
    this.#waiting.add(wait);
    if (!this.#isReceiving) this.#read();
    return wait.promise;
  }

  /** Ends the waits of {@linkcode receive}, with `error` if there is one. */
  wake(error?: unknown): void {
    for (const { resolve, reject } of this.#waiting) {
      error === undefined ? resolve() : reject(error);
    }
    this.#waiting.clear();
  }

  /** Sends `bytes` after all earlier ones. A failure shows in {@linkcode flush}, and lasts. */
  send(bytes: Uint8Array): void {
    if (bytes.length === 0) return;
    this.#sent = this.#sent.then(() => writeAll(this.#carrier, bytes))
      .then(() => (this.#carrier as { flush?(): void }).flush?.());
    this.#sent.catch(() => {});
  }

  /** Waits until the carrier has taken all that was sent. Not every carrier gives up when closed. */
  flush(): Promise<void> {
    return new Promise((resolve, reject) => {
      this.assertOpen();
      this.#flushing.add(reject);
      this.#sent.then(resolve, reject).then(() => this.#flushing.delete(reject));
    });
  }

  assertOpen(): void {
    if (this.#isClosed) throw closedError();
  }

  async close(): Promise<void> {
    this.#isClosed = true;
    for (const reject of this.#flushing) reject(closedError());
    if (this.#waiting.size > 0) this.wake(closedError());
    await closeTransport(this.#carrier, "tls")
      .catch((error) => logError("tls", "Cannot close transport", error));
  }

  async #read(): Promise<void> {
    this.#isReceiving = true;
    let failure;
    try {
      const size = await this.#carrier.read(this.#buffer);
      if (size === null) this.#hasEnded = true;
      else if (size > 0 && !this.#isClosed) this.#onInput(this.#buffer.subarray(0, size));
    } catch (error) {
      if (isDisconnection(error)) this.#hasEnded = true;
      else failure = error;
    }
    this.#isReceiving = false;
    this.wake(failure);
  }
}
