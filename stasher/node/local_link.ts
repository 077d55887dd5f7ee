// The link to a repository in the same process: calls go straight to a session.
import { MAX_DELAY } from "../../internal/check_number.ts";
import { logError } from "../../internal/log.ts";
import { settleRelease } from "../../internal/release.ts";
import { asStasherError } from "../errors.ts";
import type { Link } from "../protocol/link.ts";
import {
  type CallName,
  isWait,
  type NodeState,
  PROTOCOL_VERSION,
  type Reply,
  type Request,
} from "../protocol/messages.ts";
import type { Repository } from "../repository/repository.ts";
import { AdminSession } from "./admin_session.ts";

export class LocalLink implements Link {
  readonly version = PROTOCOL_VERSION;
  readonly #repository: Repository;
  readonly #session: AdminSession;
  readonly #owned: AsyncDisposableStack;
  /** The backups and verifications that are being ended. The store must outlast them. */
  readonly #releases = new Set<Promise<unknown>>();

  /** Closing it disposes of `owned`. */
  constructor(repository: Repository, owned: AsyncDisposableStack) {
    this.#repository = repository;
    this.#owned = owned;
    this.#session = new AdminSession(repository, {
      connections: () => 0,
      stop: undefined,
      track: (release) => {
        this.#releases.add(release);
        release.then(() => this.#releases.delete(release));
      },
    });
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
    if (!isWait(name)) return reply;
    // Nothing else of the repository keeps the process alive for a subscriber.
    const timer = setInterval(() => {}, MAX_DELAY);
    return reply.finally(() => clearInterval(timer));
  }

  async close(): Promise<void> {
    this.#session.handles.close();
    if (this.#releases.size > 0) {
      const message = "Cannot end a backup";
      await settleRelease(Promise.all(this.#releases), { module: "stasher", message });
    }
    await this.#owned.disposeAsync()
      .catch((error) => logError("stasher", "Cannot close the repository", error));
  }
}
