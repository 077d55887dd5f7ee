// LISTEN and NOTIFY, over a link of the listener's own.
import { Lifetime } from "../internal/lifetime.ts";
import { signalOf } from "./calls/check_call_options.ts";
import type { Link } from "./drivers/driver.ts";
import type { CallOptions } from "./results.ts";
import type { Children } from "./session/children.ts";
import type { SessionSource } from "./session/session_source.ts";

/** What a `NOTIFY` sent. */
export interface Notification {
  /** The channel that was listened to. */
  channel: string;
  /** The text that came with it, which may be empty. */
  payload: string;
}

/**
 * The notifications of one channel, in order. Iteration ends with the listener's disposal, and throws
 * if its connection is lost: it never reconnects, since that would hide a gap.
 */
export interface Listener extends AsyncIterable<Notification>, AsyncDisposable {
  /** Stops listening, and ends the listener's session. */
  close(): Promise<void>;
}

const MAX_UNREAD = 10_000;
const READ = "read notifications";

export async function listen(
  owner: SessionSource,
  channel: string,
  options: CallOptions | undefined,
): Promise<Listener> {
  const signal = signalOf(options);
  owner.lifetime.assertOpen("listen");
  await using opened = new AsyncDisposableStack();
  const link = await owner.driver.open(signal);
  const listener = opened.use(new ChannelListener(link, owner.children));
  await listener.start(channel, signal);
  owner.lifetime.assertOpen("listen");
  opened.move();
  return listener;
}

class ChannelListener implements Listener {
  readonly #lifetime = new Lifetime("Listener");
  readonly #link: Link;
  readonly #siblings: Children;
  readonly #unread: Notification[] = [];
  #failure: Error | undefined;
  #change: PromiseWithResolvers<void> | undefined;

  constructor(link: Link, siblings: Children) {
    this.#link = link;
    this.#siblings = siblings;
    siblings.add(this);
  }

  async start(channel: string, signal: AbortSignal | undefined): Promise<void> {
    if (this.#link.listen === undefined) {
      throw new Deno.errors.NotSupported(
        "Cannot listen: this database has no notifications; only PostgreSQL has",
      );
    }
    const lost = (error: Error) => {
      this.#failure ??= error;
      this.#wake();
    };
    const notified = (payload: string) => {
      if (this.#unread.length >= MAX_UNREAD) {
        lost(new RangeError(`Cannot ${READ}: more than ${MAX_UNREAD} were left unread`));
      }
      if (this.#failure === undefined) this.#unread.push({ channel, payload });
      this.#wake();
    };
    await this.#link.listen(channel, { notified, lost }, signal);
  }

  [Symbol.asyncIterator](): AsyncIterator<Notification> {
    this.#lifetime.assertOpen(READ);
    return {
      next: async () => {
        while (!this.#lifetime.ended) {
          const value = this.#unread.shift();
          if (value !== undefined) return { done: false, value };
          if (this.#failure !== undefined) throw this.#failure;
          await (this.#change ??= Promise.withResolvers()).promise;
        }
        return { done: true, value: undefined };
      },
    };
  }

  close(): Promise<void> {
    return this.#lifetime.endWith(async () => {
      this.#wake();
      await this.#link.close();
      this.#siblings.delete(this);
    });
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  #wake(): void {
    this.#change?.resolve();
    this.#change = undefined;
  }
}
