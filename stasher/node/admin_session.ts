import { logError } from "../../internal/log.ts";
import { asStasherError, messageOf } from "../errors.ts";
import type { AdminCall, Handlers, Reply, Request } from "../protocol/messages.ts";
import { writeBackup } from "../repository/backup_format.ts";
import type { Repository } from "../repository/repository.ts";
import type { Held } from "./handles.ts";
import { FULL_ACCESS, Session } from "./session.ts";

/** What an administrator can ask of the node itself. */
export interface NodeControls {
  connections(): number;
  /** Resolves once the node has let go of its store and its directory. */
  stop(): Promise<void>;
  /** Has the node wait, before it closes its store, for a release that is under way. */
  track(release: Promise<unknown>): void;
}

class Backup implements Held {
  constructor(readonly blocks: AsyncGenerator<Uint8Array, void>, readonly node: NodeControls) {}

  release(): void {
    const ended = this.blocks.return();
    this.node.track(ended.catch((error) => logError("stasher", "Cannot end a backup", error)));
  }
}

/** Serves a client of the admin socket. */
export class AdminSession extends Session implements Handlers<AdminCall> {
  readonly #repository: Repository;
  readonly #node: NodeControls;

  constructor(repository: Repository, node: NodeControls) {
    super(repository, FULL_ACCESS);
    this.#repository = repository;
    this.#node = node;
  }

  async status(): Promise<Reply<"status">> {
    const { store, settings, state } = this.#repository;
    const problem = await this.#repository.write([])
      .then(() => settings.load())
      .then(() => undefined, messageOf);
    return {
      store: store.kind,
      canCommit: problem === undefined,
      problem,
      repository: state.repository,
      connections: this.#node.connections(),
      limits: settings.limits,
      grants: [...settings.grants.values()],
    };
  }

  async setLimits(limits: Request<"setLimits">): Promise<Reply<"setLimits">> {
    const { settings } = this.#repository;
    try {
      await settings.setLimits(limits);
    } catch (error) {
      if (!(error instanceof RangeError)) throw error;
      throw asStasherError(error.message.replace("Cannot set limits: ", ""), "set limits");
    }
    return settings.limits;
  }

  grant(grant: Request<"grant">): Promise<Reply<"grant">> {
    return this.#repository.settings.grant(grant);
  }

  revoke(tokenOrId: Request<"revoke">): Promise<Reply<"revoke">> {
    return this.#repository.settings.revoke(tokenOrId);
  }

  /** Gives the next block of a backup. Handle 0 starts one. */
  async backup(handle: Request<"backup">): Promise<Reply<"backup">> {
    handle ||= this.handles.add(new Backup(writeBackup(this.#repository.store), this.#node));
    try {
      const { value } = await this.handles.get(handle, Backup).blocks.next();
      return { handle, bytes: value ?? undefined };
    } catch (error) {
      this.handles.release(handle);
      throw error;
    }
  }

  stop(): Promise<void> {
    return this.#node.stop();
  }
}
