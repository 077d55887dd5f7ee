// Answers the requests of a client of the admin socket.
import { logError } from "../../internal/log.ts";
import { asStasherError, messageOf } from "../errors.ts";
import type { AdminCall, Handlers, Reply, Request } from "../protocol/messages.ts";
import { writeBackup } from "../repository/backup_format.ts";
import type { Repository } from "../repository/repository.ts";
import { verify } from "../repository/verify.ts";
import type { Store } from "../stores/store.ts";
import type { ClientResource } from "./handles.ts";
import { FULL_ACCESS, Session } from "./session.ts";

/** What an administrator can ask of the node itself. */
export interface NodeControls {
  connections(): number;
  /** Resolves once the node has let go of its store and its directory. Absent in a program. */
  stop: (() => Promise<void>) | undefined;
  /** Has the node wait, before it closes its store, for a release that is under way. */
  track(release: Promise<unknown>): void;
}

/** A backup or a verification, whose steps the client asks for. */
class Job<Step> implements ClientResource {
  constructor(
    readonly call: string,
    readonly steps: AsyncGenerator<Step, void>,
    readonly node: NodeControls,
  ) {}

  release(): void {
    const ended = this.steps.return();
    this.node.track(
      ended.catch((error) => logError("stasher", `Cannot end a ${this.call}`, error)),
    );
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
    const warnings = problem === undefined ? await store.warnings().catch(() => []) : [];
    return {
      store: store.kind,
      canCommit: problem === undefined,
      problem,
      ...warnings.length > 0 && { warnings },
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

  async backup(given: Request<"backup">): Promise<Reply<"backup">> {
    const { handle, step } = await this.#nextStep("backup", given, writeBackup);
    return { handle, bytes: step };
  }

  verify(handle: Request<"verify">): Promise<Reply<"verify">> {
    return this.#nextStep("verify", handle, verify);
  }

  stop(): Promise<void> {
    const cause =
      `no node serves the directory, but a program that has it open (process ${Deno.pid})`;
    return this.#node.stop?.() ?? Promise.reject(asStasherError(cause, "stop"));
  }

  /** Handle 0 starts the job. After its last step there is none. */
  async #nextStep<Step>(
    call: string,
    handle: number,
    start: (store: Store) => AsyncGenerator<Step, void>,
  ) {
    handle ||= this.handles.add(new Job(call, start(this.#repository.store), this.#node));
    try {
      const job = this.handles.get(handle, Job<Step>);
      if (job.call !== call) throw asStasherError("the handle is of another job", call);
      return { handle, step: (await job.steps.next()).value ?? undefined };
    } catch (error) {
      this.handles.release(handle);
      throw error;
    }
  }
}
