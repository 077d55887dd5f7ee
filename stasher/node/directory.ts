// Locks a node's directory, and records which stores it has served.
import { join, resolve } from "node:path";
import { delay } from "../../internal/delay.ts";
import { createAtomicFile } from "../../io/mod.ts";
import { Dialer } from "../client/dialer.ts";
import { asStasherError, StasherError } from "../errors.ts";
import { DATABASE_FILE, removeIfPresent, sizeOf } from "../stores/files.ts";
import { ADMIN_SOCKET, refuseStoreUrl, socketPath } from "../protocol/socket_path.ts";
import type { Store } from "../stores/store.ts";
import { describeHolder, type Holder, type HolderKind, holderOf, noteHolder } from "./holder.ts";

/** Files in `data/` that say which stores the directory has served. */
const HAD_EMBEDDED = "had-sqlite", MOVED = "moved";

/** How long to wait for a stasher command that has opened the directory by itself. */
const COMMAND_TIME = 10_000;
/** How long a holder may take to write its note. */
const NOTE_TIME = 250;

/** Somebody else has the directory. */
export class InUseError extends StasherError {
  constructor(path: string, readonly holder: Holder | undefined) {
    super("failed", `Cannot open ${path}: it is in use by ${describeHolder(holder)}`);
  }
}

/** Whether a directory has, or has lost, a repository of its own that is still the one to use. */
export function hasOwnRepository(path: string): boolean {
  const has = (name: string) => sizeOf(join(path, "data", name)) !== undefined;
  return (has(DATABASE_FILE) || has(HAD_EMBEDDED)) && !has(MOVED);
}

/** Whether this release, or a later one, has opened the directory's own repository before. */
export function isUpgraded(path: string): boolean {
  return sizeOf(join(path, "data", HAD_EMBEDDED)) !== undefined;
}

/** Stops the sockets of a waiting command. If it has gone meanwhile, the next claim finds that out. */
async function askToGiveWay(path: string): Promise<void> {
  const dialer = new Dialer(path, ADMIN_SOCKET);
  try {
    const link = await dialer.link();
    // A node that has taken the directory since must not be stopped.
    if ((await holderOf(path))?.kind === "waiting") await link.call("stop", undefined);
  } catch (error) {
    if (!(error instanceof StasherError)) throw error;
  } finally {
    await dialer.close();
  }
}

/** A node's directory, locked against other nodes. The system unlocks it if the process dies. */
export class Directory implements Disposable {
  readonly #path: string;
  readonly #locks: DisposableStack;
  /** The folder that only the node's own user may enter. */
  readonly data: string;

  /** Takes the directory. A script may run a command at any time, so one is waited for. */
  static async claim(path: string, kind: HolderKind, signal?: AbortSignal): Promise<Directory> {
    for (const began = performance.now();; await delay(20, signal)) {
      try {
        return await Directory.claimNow(path, kind);
      } catch (error) {
        if (!(error instanceof InUseError)) throw error;
        const { holder } = error;
        const givesWay = holder?.kind === "waiting" && kind === "node";
        const patience = givesWay || holder?.kind === "command" ? COMMAND_TIME : 0;
        if (performance.now() - began >= (holder ? patience : NOTE_TIME)) throw error;
        if (givesWay) await askToGiveWay(path);
      }
    }
  }

  static async claimNow(path: string, kind: HolderKind): Promise<Directory> {
    // An unset variable would otherwise make a new, empty repository wherever the process is.
    if (path === "") {
      throw new TypeError("Cannot open the repository: the directory's path is empty");
    }
    refuseStoreUrl(path);
    // A backup opens the file again, perhaps after `Deno.chdir()`.
    const data = resolve(path, "data");
    try {
      await Deno.mkdir(path, { recursive: true, mode: 0o750 });
      await Deno.mkdir(data, { recursive: true, mode: 0o700 });
      if (Deno.build.os !== "windows") await Deno.chmod(data, 0o700);
      using opened = new DisposableStack();
      const lock = opened.use(await Deno.open(join(data, "lock"), { create: true, write: true }));
      if (!await lock.tryLock(true)) throw new InUseError(path, await holderOf(path));
      // A process that another thread is starting shares the files, and would keep them locked.
      opened.defer(() => lock.unlockSync());
      // The note only serves others' messages, so a directory opens without it.
      const note = opened.use(await noteHolder(path, kind).catch(() => undefined));
      opened.defer(() => note?.unlockSync());
      return new Directory(path, data, opened.move());
    } catch (error) {
      throw error instanceof Deno.errors.NotCapable ? error : asStasherError(error, `open ${path}`);
    }
  }

  private constructor(path: string, data: string, locks: DisposableStack) {
    this.#path = path;
    this.data = data;
    this.#locks = locks;
  }

  /** Throws if the SQLite file has been lost, or left behind by a move to a shared store. */
  async checkEmbedded({ evenIfMoved }: { evenIfMoved: boolean }): Promise<void> {
    const refuse = (cause: string) =>
      new StasherError("failed", `Cannot open ${this.#path}: ${cause}`);
    const has = (name: string) => sizeOf(join(this.data, name)) !== undefined;
    if (!evenIfMoved && has(MOVED)) {
      const [store] = await this.#sharedStore();
      throw refuse(
        `it has moved to a shared store (${store}). Give that store's URL (--store), or ask for ` +
          "the directory's own SQLite file with embedded: true (--embedded)",
      );
    }
    const size = sizeOf(join(this.data, DATABASE_FILE));
    if (size === 0 || (size === undefined && (has(HAD_EMBEDDED) || has(`${DATABASE_FILE}-wal`)))) {
      throw refuse(
        `it has held a repository, but data/${DATABASE_FILE} is ${
          size === 0 ? "empty" : "missing"
        }. ` +
          "Put the file back, or move the directory away and restore a backup or start anew",
      );
    }
  }

  /** Notes that the directory serves this store. Describes what it served before, if that differs. */
  async remember(store: Store): Promise<string | undefined> {
    const hadEmbedded = sizeOf(join(this.data, HAD_EMBEDDED)) !== undefined;
    if (store.kind === "sqlite") {
      // An empty file fits on a full disk.
      if (!hadEmbedded) await this.#mark(HAD_EMBEDDED, "");
      return undefined;
    }
    const [description, repository] = await this.#sharedStore();
    const present = (await store.head()).repository;
    if (description === store.description && repository === present) return undefined;
    const before = hasOwnRepository(this.#path) ? "its own SQLite file" : description;
    await this.#mark(MOVED, `${store.description}\n${present}\n`);
    return repository === present ? undefined : before;
  }

  /** The shared store that the directory served last, and the uuid of the repository there. */
  async #sharedStore(): Promise<(string | undefined)[]> {
    const path = join(this.data, MOVED);
    return sizeOf(path) === undefined ? [] : (await Deno.readTextFile(path)).split("\n");
  }

  async #mark(name: string, text: string): Promise<void> {
    await using file = await createAtomicFile(join(this.data, name));
    if (text !== "") await file.write(text);
    await file.commit();
  }

  /** Listens on a socket that has `mode` from the moment that others can see it. */
  async listen(name: string, mode: number, owner: AsyncDisposableStack): Promise<Deno.Listener> {
    const path = socketPath(this.#path, name);
    const hidden = socketPath(this.#path, join("data", "bind"));
    removeIfPresent(hidden);
    const listener = owner.use(Deno.listen({ transport: "unix", path: hidden }));
    await Deno.chmod(hidden, mode);
    // This also replaces the socket of a node that died.
    await Deno.rename(hidden, path);
    owner.defer(() => removeIfPresent(path));
    return listener;
  }

  [Symbol.dispose](): void {
    this.#locks.dispose();
  }
}
