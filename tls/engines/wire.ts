// Moves ciphertext between a transport and an engine that does no input or output itself.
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
  /** What is to be sent. The first is on its way. */
  readonly #outbox: Uint8Array[] = [];
  #woken: PromiseWithResolvers<void> | undefined;
  #flushed: PromiseWithResolvers<void> | undefined;
  #sendFailure: { error: unknown } | undefined;
  #isReceiving = false;
  #hasEnded = false;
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
    const { promise } = this.#woken ??= Promise.withResolvers();
    if (!this.#isReceiving) this.#read();
    return promise;
  }

  /** Ends the waits of {@linkcode receive}, with `error` if there is one. */
  wake(error?: unknown): void {
    if (error === undefined) this.#woken?.resolve();
    else this.#woken?.reject(error);
    this.#woken = undefined;
  }

  /** Sends `bytes` after all earlier ones. A failure shows in {@linkcode flush}, and lasts. */
  send(bytes: Uint8Array): void {
    if (bytes.length === 0 || this.#sendFailure) return;
    this.#outbox.push(bytes);
    if (this.#outbox.length === 1) this.#write();
  }

  /** Waits until the carrier has taken all that was sent. Not every carrier gives up when closed. */
  flush(): Promise<void> | undefined {
    this.assertOpen();
    if (this.#sendFailure) throw this.#sendFailure.error;
    if (this.#outbox.length === 0) return undefined;
    return (this.#flushed ??= Promise.withResolvers()).promise;
  }

  assertOpen(): void {
    if (this.#isClosed) throw closedError();
  }

  async close(): Promise<void> {
    this.#isClosed = true;
    this.#flushed?.reject(closedError());
    if (this.#woken) this.wake(closedError());
    await closeTransport(this.#carrier, "tls")
      .catch((error) => logError("tls", "Cannot close transport", error));
  }

  async #write(): Promise<void> {
    const carrier: Carrier & { flush?(): unknown } = this.#carrier;
    try {
      for (let bytes; (bytes = this.#outbox[0]); this.#outbox.shift()) {
        await writeAll(carrier, bytes);
        if (carrier.flush) await carrier.flush();
      }
      this.#flushed?.resolve();
    } catch (error) {
      this.#sendFailure = { error };
      this.#flushed?.reject(error);
    }
    this.#flushed = undefined;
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
