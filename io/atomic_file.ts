// Writes a file so that readers see the old content or the new, never a part.
import { basename, dirname, isAbsolute, join, sep } from "node:path";
import { fileURLToPath } from "node:url";
import { optionsCheck } from "../internal/check_options.ts";
import { DrainingStream } from "../internal/draining_stream.ts";
import { Lifetime } from "../internal/lifetime.ts";
import { logError } from "../internal/log.ts";
import { BufferedWriter } from "./buffered_writer.ts";
import type { Writer } from "./types.ts";

/** Options of {@linkcode createAtomicFile}. */
export interface AtomicFileOptions {
  /** The file's permissions. The default is the old file's, or else `0o666` less the umask. */
  mode?: number | undefined;
  /** How many bytes are gathered before they are written. The default is 64 KiB. */
  bufferSize?: number | undefined;
}

/** The next content of a file, which nobody sees before {@linkcode AtomicFile.commit}. */
export interface AtomicFile extends Writer, AsyncDisposable {
  /** The writer as a web stream. Closing it does not commit; aborting it discards the content. */
  readonly writable: WritableStream<Uint8Array | string>;
  /** Takes all of `data`, text as UTF-8, and tells how many bytes that was. */
  write(data: Uint8Array | string): Promise<number>;
  /**
   * Puts the content in the old file's place, durably, and closes the writer. If it throws, the old
   * file is still there.
   */
  commit(): Promise<void>;
  /** Discards the content, unless it has been committed. */
  close(): Promise<void>;
}

const checkOptions = optionsCheck<AtomicFileOptions>("create atomic file", {
  mode: true,
  bufferSize: true,
});
const MAX_LINKS = 40;
/** Leaves room for the rest of a temporary name in 255 bytes, at 4 bytes a character. */
const MAX_NAME_CHARACTERS = 48;

/**
 * Starts to replace or create the file at `path`. Readers see the old content or the new, never a
 * part, even if the process is killed. A symbolic link is followed, and stays a link.
 *
 * Needs `--allow-read` and `--allow-write` for the file's folder.
 *
 * @example
 * ```ts
 * import { createAtomicFile } from "@scopekit/core/io";
 *
 * const folder = await Deno.makeTempDir();
 * await using file = await createAtomicFile(`${folder}/settings.json`);
 * await file.write(JSON.stringify({ theme: "dark" }));
 * await file.commit();
 * await Deno.remove(folder, { recursive: true });
 * ```
 */
export async function createAtomicFile(
  path: string | URL,
  options: AtomicFileOptions = {},
): Promise<AtomicFile> {
  checkOptions(options);
  const { target, old } = await findTarget(path instanceof URL ? fileURLToPath(path) : path);
  const name = [...basename(target)].slice(0, MAX_NAME_CHARACTERS).join("");
  const temporary = join(dirname(target), `.${name}.${crypto.randomUUID()}.tmp`);
  const mode = options.mode ?? (old?.mode == null ? undefined : old.mode & 0o7777);
  let isRenamed = false;

  await using opened = new AsyncDisposableStack();
  const file = await Deno.open(temporary, { write: true, createNew: true, mode: mode ?? 0o666 });
  opened.defer(() => isRenamed ? undefined : removeTemporary(temporary));
  opened.use(file);
  if (Deno.build.os !== "windows") {
    if (old !== undefined) await keepOwner(temporary, old);
    // The umask, and a change of owner, each clear bits of the mode.
    if (mode !== undefined) await Deno.chmod(temporary, mode);
  }
  const { bufferSize } = options;
  const writer = opened.use(
    new BufferedWriter(file, { bufferSize, onDispose: "discard", leaveOpen: true }),
  );
  const owned = opened.move();
  const lifetime = new Lifetime("AtomicFile");

  const write = (data: Uint8Array | string) =>
    lifetime.ended ? Promise.reject(lifetime.closedError("write")) : writer.write(data);
  const close = () => lifetime.endWith(() => owned.disposeAsync());
  let stream: DrainingStream<Uint8Array | string> | undefined;
  const commit = async () => {
    lifetime.assertOpen("commit");
    if (stream?.isPiped) {
      throw new TypeError(`Cannot commit ${target}: a pipe still writes to it. Await its pipeTo()`);
    }
    await lifetime.endWith(async () => {
      await using _ = owned;
      await stream?.drained;
      if (stream?.hasFailed) {
        throw new TypeError(`Cannot commit ${target}: its writable has failed`);
      }
      await writer.flush();
      await file.sync();
      await Deno.rename(temporary, target);
      isRenamed = true;
      await syncRename(file, target);
    });
  };
  return {
    get writable() {
      lifetime.assertOpen("write");
      // A stream that has failed drops the chunks after it, so what is left is only a part.
      stream ??= new DrainingStream({
        // What was queued before `commit()` is still taken after it.
        write: (chunk) => owned.disposed ? write(chunk) : writer.write(chunk),
        abort: close,
        onFailure: close,
      });
      return stream.writable;
    },
    write,
    commit,
    close,
    [Symbol.asyncDispose]: close,
  };
}

/** Follows links by hand, because the file at their end may not exist yet. */
async function findTarget(
  path: string,
): Promise<{ target: string; old: Deno.FileInfo | undefined }> {
  let next = path;
  for (let links = 0; links <= MAX_LINKS; links++) {
    if (next.endsWith("/") || next.endsWith(sep)) {
      throw new TypeError(`Cannot replace ${path}: it names a folder`);
    }
    const folder = await Deno.realPath(dirname(next)).catch((cause) => {
      if (!(cause instanceof Deno.errors.NotFound)) throw cause;
      throw new Deno.errors.NotFound(`Cannot create ${path}: its folder does not exist`, { cause });
    });
    const target = join(folder, basename(next));
    const old = await Deno.lstat(target).catch((error) => {
      if (error instanceof Deno.errors.NotFound) return undefined;
      throw error;
    });
    if (old === undefined || old.isFile) return { target, old };
    if (!old.isSymlink) throw new TypeError(`Cannot replace ${path}: it is not a regular file`);
    const link = await Deno.readLink(target);
    next = isAbsolute(link) ? link : `${folder}/${link}`;
  }
  throw new Deno.errors.FilesystemLoop(`Cannot replace ${path}: its symbolic links form a loop`);
}

/** Keeps as much of the old file's ownership as this user may give away. */
async function keepOwner(path: string, { uid, gid }: Deno.FileInfo): Promise<void> {
  await Deno.chown(path, uid, gid).catch(() => Deno.chown(path, null, gid)).catch(() => {});
}

async function removeTemporary(path: string): Promise<void> {
  try {
    await Deno.remove(path);
  } catch (error) {
    if (!(error instanceof Deno.errors.NotFound)) logError("io", `Cannot remove ${path}`, error);
  }
}

/**
 * A rename is durable only once its folder is. Windows cannot open a folder, and nor can a user who
 * may not list it: then the file is synced again, which on a journaling file system takes the
 * rename along. The file is in place by now, so a failure is logged, not thrown.
 */
async function syncRename(file: Deno.FsFile, path: string): Promise<void> {
  try {
    using folder = await Deno.open(dirname(path)).catch(() => undefined);
    await (folder ?? file).sync();
  } catch (error) {
    logError("io", `Cannot sync the folder of ${path}, so a power cut may undo its commit`, error);
  }
}
