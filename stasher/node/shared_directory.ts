// One directory for several processes. Whichever has its lock serves the others on its sockets, and
// when that one goes, they race for the lock. The system frees it only once its holder cannot write.
import { join } from "node:path";
import { abortable } from "../../internal/abortable.ts";
import { backoff } from "../../internal/backoff.ts";
import { delay } from "../../internal/delay.ts";
import { logDebug } from "../../internal/log.ts";
import { Dialer, NoNodeError } from "../client/dialer.ts";
import type { LinkSource } from "../client/link_source.ts";
import { asStasherError, hasStatus, messageOf, StasherError } from "../errors.ts";
import { sizeOf } from "../stores/files.ts";
import type { OpenOptions } from "../node_types.ts";
import type { Link } from "../protocol/link.ts";
import { ADMIN_SOCKET, anchored, CLIENT_SOCKET, socketPath } from "../protocol/socket_path.ts";
import { Directory, InUseError } from "./directory.ts";
import { type CommandKind, type Holder, holderOf } from "./holder.ts";
import { LocalLink } from "./local_link.ts";
import { openRepository } from "./open_repository.ts";
import { Server } from "./server.ts";

/** How long the holder of the lock has to start serving, or to finish stopping. */
const HANDOVER_TIME = 15_000;
/** The same for a holder that left no note, and may never serve. */
const STRANGER_TIME = 3_000;

export class SharedDirectory implements LinkSource {
  readonly changesHands = true;
  readonly #path: string;
  readonly #options: OpenOptions;
  readonly #kind: "shared" | CommandKind;
  readonly #dialer: Dialer;
  readonly #stop = new AbortController();
  #local: LocalLink | undefined;
  #givingWay: Promise<void> | undefined;
  #joining: Promise<Link> | undefined;
  /** A command that has met a node leaves the directory to it, so that the node can restart. */
  #mayServe = true;
  #hasJoined = false;

  /** `options` apply whenever this process serves. */
  constructor(path: string, kind: "shared" | CommandKind, options: OpenOptions = {}) {
    // Refuses a path that is too long before anything is made.
    socketPath(path, CLIENT_SOCKET);
    this.#path = path = anchored(path);
    this.#kind = kind;
    this.#options = { ...options, directory: path, signal: this.#stop.signal };
    // Whoever may open the directory is its own user, and is not counted among the connections.
    this.#dialer = new Dialer(path, ADMIN_SOCKET);
  }

  get current(): Link | undefined {
    return this.#local ?? this.#dialer.current;
  }

  link(): Promise<Link> {
    const { current } = this;
    if (current !== undefined) return Promise.resolve(current);
    return this.#joining ??= this.#join().finally(() => this.#joining = undefined);
  }

  async close(): Promise<void> {
    this.#stop.abort(new StasherError("disconnected", "Cannot connect: the client is closed"));
    await this.#dialer.close();
    await this.#joining?.catch(() => {});
    await this.#local?.close();
    await this.#givingWay;
  }

  async #join(): Promise<Link> {
    const { signal } = this.#stop;
    const began = performance.now();
    for (let failures = 0;; failures++) {
      signal.throwIfAborted();
      const refusal = this.#mayServe ? await this.#serve() : undefined;
      this.#hasJoined = true;
      if (this.#local !== undefined) return this.#local;
      const holder = refusal?.holder;
      if (holder?.kind === "exclusive" || holder?.kind === "restore") throw refusal;
      try {
        return await this.#follow();
      } catch (error) {
        if (!hasStatus(error, "disconnected") || signal.aborted) throw error;
        if (performance.now() - began > patienceWith(holder)) {
          throw refusal === undefined ? error : unservedError(this.#path, refusal, error);
        }
      }
      await delay(backoff(failures, 4, 100), signal);
    }
  }

  /** Takes the directory and serves it, or tells who has it. */
  async #serve(): Promise<InUseError | undefined> {
    try {
      // A takeover would otherwise go on, unnoticed, with a new and empty repository.
      if (this.#hasJoined && sizeOf(join(this.#path, "data")) === undefined) {
        throw new StasherError("failed", `Cannot open ${this.#path}: it has been moved or deleted`);
      }
      await using opened = new AsyncDisposableStack();
      const claimed = opened.use(await Directory.claimNow(this.#path, this.#kind));
      const repository = await openRepository(this.#options, opened, claimed);
      const stop = this.#kind === "waiting" ? () => this.#giveWay(server) : undefined;
      const server: Server = opened.use(new Server(repository, { stop, inBackground: true }));
      await server.listenIn(claimed);
      this.#local = new LocalLink(repository, opened.move());
      return undefined;
    } catch (error) {
      if (error instanceof InUseError) return error;
      const isMisuse = [TypeError, RangeError, Deno.errors.NotCapable].some((k) =>
        error instanceof k
      );
      throw isMisuse ? error : asStasherError(error, `open ${this.#path}`);
    }
  }

  #giveWay(server: Server): void {
    const local = this.#local;
    this.#local = undefined;
    this.#mayServe = false;
    this.#givingWay ??= local?.close().then(() => server.announceStop());
  }

  async #follow(): Promise<Link> {
    const link = await abortable(this.#dialer.link(), this.#stop.signal);
    link.unrefWhileIdle();
    // Taking over at once, and not at the next request, keeps the sockets served for `connect()`.
    link.ended.then(async () => {
      await this.#joining?.catch(() => {});
      if (!this.#stop.signal.aborted) await this.link();
    }).catch((error) => logDebug("stasher", `Cannot take over: ${messageOf(error)}`));
    if (this.#kind !== "shared") {
      // A peer that speaks protocol 1 is always a node, and writes no note for `holderOf()`.
      const isNode = link.version < 2 || (await holderOf(this.#path))?.kind === "node";
      if (isNode) this.#mayServe = false;
    }
    return link;
  }
}

function unservedError(path: string, refusal: InUseError, failure: StasherError): StasherError {
  const guess = failure instanceof NoNodeError ? "its sockets are gone" : "it may be frozen";
  return new StasherError(
    "disconnected",
    refusal.holder === undefined
      ? `${refusal.message}, and is not served (${failure.message})`
      : `Cannot open ${path}: process ${refusal.holder.pid} has it but does not answer: ${guess}`,
  );
}

function patienceWith(holder: Holder | undefined): number {
  return holder === undefined ? STRANGER_TIME : HANDOVER_TIME;
}
