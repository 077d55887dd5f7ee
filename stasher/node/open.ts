import { MAX_DELAY } from "../../internal/check_number.ts";
import { optionsCheck } from "../../internal/check_options.ts";
import { logError } from "../../internal/log.ts";
import { type Client, LinkedClient } from "../client/client.ts";
import { asStasherError } from "../errors.ts";
import type { Link } from "../protocol/link.ts";
import type { CallName, NodeState, Reply, Request } from "../protocol/messages.ts";
import type { Repository } from "../repository/repository.ts";
import { OPEN_NAMES, type OpenOptions, openRepository } from "./open_repository.ts";
import { FULL_ACCESS, Session } from "./session.ts";

const checkOptions = optionsCheck<OpenOptions>("open the repository", OPEN_NAMES, {
  url: { use: "store" },
});

/**
 * Opens a repository in this process, with no node and no sockets, and gives its client. A
 * directory can be open in one place at a time; to share it, use `startNode()`. While no request
 * or subscription is pending, a client of a directory does not keep the process alive.
 *
 * @example
 * ```ts
 * import { open, Transaction } from "@scopekit/core/stasher";
 *
 * const directory = await Deno.makeTempDir();
 * {
 *   await using client = await open(directory);
 *   const { status } = await client.put(new Transaction().create("fruits/apple", "green"));
 *   console.log(status); // processed
 * }
 * await Deno.remove(directory, { recursive: true });
 * ```
 *
 * @param target A directory, the URL of a store, or options.
 */
export async function open(target: string | OpenOptions): Promise<Client> {
  const options = typeof target !== "string"
    ? target
    : /^[a-z]+:\/\//i.test(target)
    ? { store: target }
    : { directory: target };
  checkOptions(options);
  await using opened = new AsyncDisposableStack();
  const repository = await openRepository(options, opened);
  return localClient(repository, opened.move());
}

/** A client of a repository in this process. Closing it disposes of `owned`. */
export function localClient(repository: Repository, owned: AsyncDisposableStack): Client {
  const link = new LocalLink(repository, owned);
  return new LinkedClient({
    current: link,
    link: () => Promise.resolve(link),
    close: () => link.close(),
  });
}

/** Makes the calls on a session directly. */
class LocalLink implements Link {
  readonly #repository: Repository;
  readonly #session: Session;
  readonly #owned: AsyncDisposableStack;

  constructor(repository: Repository, owned: AsyncDisposableStack) {
    this.#repository = repository;
    this.#session = new Session(repository, FULL_ACCESS);
    this.#owned = owned;
  }

  get state(): NodeState {
    return this.#repository.state;
  }

  get broken(): boolean {
    return this.#repository.signal.aborted;
  }

  call<K extends CallName>(name: K, request: Request<K>): Promise<Reply<K>> {
    if (this.broken) return Promise.reject(asStasherError(this.#repository.signal.reason, name));
    const handlers = this.#session as unknown as Record<K, (request: Request<K>) => Promise<never>>;
    const reply = handlers[name](request);
    if (name !== "wait") return reply;
    // Nothing else of the repository keeps the process alive for a subscriber.
    const timer = setInterval(() => {}, MAX_DELAY);
    return reply.finally(() => clearInterval(timer));
  }

  async close(): Promise<void> {
    this.#session.handles.close();
    await this.#owned.disposeAsync()
      .catch((error) => logError("stasher", "Cannot close the repository", error));
  }
}
