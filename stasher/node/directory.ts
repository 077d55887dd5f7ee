import { join } from "node:path";
import { asStasherError, StasherError } from "../errors.ts";
import { socketPath } from "../protocol/socket_path.ts";

/** A node's directory, locked against other nodes. The system unlocks it if the process dies. */
export class Directory implements Disposable {
  readonly #path: string;
  readonly #lock: Deno.FsFile;
  /** The folder that only the node's own user may enter. */
  readonly data: string;

  static async claim(path: string): Promise<Directory> {
    // An unset variable would otherwise make a new, empty repository wherever the process is.
    if (path === "") {
      throw new TypeError("Cannot open the repository: the directory's path is empty");
    }
    const data = join(path, "data");
    try {
      await Deno.mkdir(path, { recursive: true, mode: 0o750 });
      await Deno.mkdir(data, { recursive: true, mode: 0o700 });
      if (Deno.build.os !== "windows") await Deno.chmod(data, 0o700);
      using opened = new DisposableStack();
      const lock = opened.use(await Deno.open(join(data, "lock"), { create: true, write: true }));
      if (!await lock.tryLock(true)) {
        throw new StasherError("failed", `Cannot open ${path}: it is in use by another node`);
      }
      opened.move();
      return new Directory(path, data, lock);
    } catch (error) {
      throw error instanceof Deno.errors.NotCapable ? error : asStasherError(error, `open ${path}`);
    }
  }

  private constructor(path: string, data: string, lock: Deno.FsFile) {
    this.#path = path;
    this.data = data;
    this.#lock = lock;
  }

  /** Listens on a socket that has `mode` from the moment that others can see it. */
  async listen(name: string, mode: number, owner: AsyncDisposableStack): Promise<Deno.Listener> {
    const path = socketPath(this.#path, name);
    const hidden = socketPath(this.#path, join("data", "bind"));
    await removeIfPresent(hidden);
    const listener = owner.use(Deno.listen({ transport: "unix", path: hidden }));
    await Deno.chmod(hidden, mode);
    // This also replaces the socket of a node that died.
    await Deno.rename(hidden, path);
    owner.defer(() => removeIfPresent(path));
    return listener;
  }

  [Symbol.dispose](): void {
    // A process that another thread is starting shares the file, and would keep it locked meanwhile.
    using lock = this.#lock;
    lock.unlockSync();
  }
}

async function removeIfPresent(path: string): Promise<void> {
  try {
    await Deno.remove(path);
  } catch (error) {
    if (!(error instanceof Deno.errors.NotFound)) throw error;
  }
}
