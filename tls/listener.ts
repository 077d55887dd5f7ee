// The listener that `listen()` gives, which shakes hands with clients side by side.
import { optionsCheck } from "../internal/check_options.ts";
import { delay } from "../internal/delay.ts";
import { Lifetime } from "../internal/lifetime.ts";
import { logDebug, logError } from "../internal/log.ts";
import type { Acceptor, Channel } from "./engines/engine.ts";
import { isDisconnection } from "./errors.ts";
import { type Established, OpenSession } from "./sessions/open_session.ts";
import type { TlsServer } from "./sessions/tls_server.ts";
import type { ServerCertificates } from "./options.ts";
import type { TlsSession } from "./session.ts";

/**
 * Gives a session for each client that has shaken hands. A session that it has given is the
 * caller's to dispose of; disposal of the listener closes all the others.
 */
export interface TlsListener extends AsyncDisposable, AsyncIterable<TlsSession> {
  /** The address that it listens on. */
  readonly addr: Deno.NetAddr;
  /** Waits for the next session. An abort leaves that session for the next call. */
  accept(options?: { signal?: AbortSignal | undefined }): Promise<TlsSession>;
  /**
   * Replaces all the certificates that later clients are shown. Open sessions go on. If the new ones
   * are unusable it throws, and the old ones stay. The native engine throws `NotSupported`.
   */
  setCertificate(certificates: ServerCertificates): void;
  /** Stops listening, and ends any `for await` loop over the listener. */
  close(): Promise<void>;
}

interface OpenListenerOptions {
  /** Closes the acceptor and what it stands on. */
  owned: Disposable;
  server: TlsServer;
  onHandshakeError: ((error: Error, remoteAddr: Deno.NetAddr) => void) | undefined;
  signal: AbortSignal | undefined;
}

type AcceptOptions = { signal?: AbortSignal | undefined };

const checkAcceptOptions = optionsCheck<AcceptOptions>("accept", { signal: true });

/** With this many sessions that nobody has taken, further clients wait in the system's backlog. */
const MOST_UNCLAIMED = 128;
const ACCEPT_RETRY_DELAY = 100;

export class OpenListener implements TlsListener {
  readonly addr: Deno.NetAddr;
  readonly #options: OpenListenerOptions;
  readonly #lifetime = new Lifetime("TlsListener");
  readonly #closing = new AbortController();
  readonly #handshakes = new Map<AbortController, Promise<void>>();
  readonly #unclaimed: Established[] = [];
  readonly #waiting = new Set<PromiseWithResolvers<Established>>();
  readonly #accepting: Promise<void>;
  readonly #abort = () => void this.close();
  #resume: (() => void) | undefined;

  constructor(acceptor: Acceptor, options: OpenListenerOptions) {
    this.addr = acceptor.addr;
    this.#options = options;
    this.#accepting = this.#acceptAll(acceptor);
    options.signal?.addEventListener("abort", this.#abort, { once: true });
  }

  async accept(options: AcceptOptions = {}): Promise<TlsSession> {
    checkAcceptOptions(options);
    const { signal } = options;
    this.#lifetime.assertOpen("accept");
    signal?.throwIfAborted();
    const ready = this.#unclaimed.shift();
    this.#resume?.();
    if (ready !== undefined) return new OpenSession(ready);

    const wait = Promise.withResolvers<Established>();
    const abort = () => this.#waiting.delete(wait) && wait.reject(signal?.reason);
    this.#waiting.add(wait);
    signal?.addEventListener("abort", abort, { once: true });
    try {
      return new OpenSession(await wait.promise);
    } finally {
      signal?.removeEventListener("abort", abort);
    }
  }

  setCertificate(certificates: ServerCertificates): void {
    this.#lifetime.assertOpen("set the certificate");
    this.#options.server.setCertificate(certificates);
  }

  async *[Symbol.asyncIterator](): AsyncIterator<TlsSession> {
    while (!this.#lifetime.ended) {
      // Waiting fails only because the listener has closed.
      const session = await this.accept().catch(() => undefined);
      if (session !== undefined) yield session;
    }
  }

  close(): Promise<void> {
    return this.#lifetime.endWith(async () => {
      this.#options.signal?.removeEventListener("abort", this.#abort);
      for (const { reject } of this.#waiting) reject(this.#lifetime.closedError("accept"));
      this.#waiting.clear();
      this.#closing.abort();
      this.#resume?.();
      this.#options.owned[Symbol.dispose]();
      await this.#accepting;
      for (const handshake of this.#handshakes.keys()) handshake.abort();
      await Promise.all(this.#handshakes.values());
      // No close_notify: a client must not take the end of a session that nobody served for an
      // answer.
      await Promise.all(
        this.#unclaimed.splice(0).reverse().map(({ channel }) => channel.destroy()),
      );
    });
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  async #acceptAll(acceptor: Acceptor): Promise<void> {
    let isFailing = false;
    while (!this.#lifetime.ended) {
      if (this.#unclaimed.length >= MOST_UNCLAIMED) {
        await new Promise<void>((resolve) => this.#resume = resolve);
        continue;
      }
      try {
        const channel = await acceptor.accept();
        const handshake = new AbortController();
        const admitted = this.#admit(channel, handshake.signal);
        this.#handshakes.set(handshake, admitted.finally(() => this.#handshakes.delete(handshake)));
        isFailing = false;
      } catch (error) {
        if (this.#lifetime.ended || isDisconnection(error)) continue;
        // Running out of file descriptors passes, and must not end the server.
        if (!isFailing) logError("tls", "Cannot accept connection", error);
        isFailing = true;
        await delay(ACCEPT_RETRY_DELAY, this.#closing.signal).catch(() => {});
      }
    }
  }

  async #admit(channel: Channel, signal: AbortSignal): Promise<void> {
    try {
      const established = await this.#options.server.shakeHands(channel, signal);
      const [wait] = this.#waiting;
      if (wait === undefined) return void this.#unclaimed.push(established);
      this.#waiting.delete(wait);
      wait.resolve(established);
    } catch (error) {
      if (!signal.aborted) {
        this.#report(error as Error, channel.addresses.remoteAddr as Deno.NetAddr);
      }
    }
  }

  async #report(error: Error, remoteAddr: Deno.NetAddr): Promise<void> {
    logDebug("tls", `refused ${remoteAddr.hostname}: ${error.message}`);
    try {
      await this.#options.onHandshakeError?.(error, remoteAddr);
    } catch (failure) {
      logError("tls", "Cannot run onHandshakeError", failure);
    }
  }
}
