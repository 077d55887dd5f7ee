// Fills an empty repository from a backup.
import { checksumOf } from "../format/checksums.ts";
import { MalformedError } from "../format/codec.ts";
import { StasherError } from "../errors.ts";
import { RESERVED, successorOf } from "../format/names.ts";
import type { RestoreOptions } from "../node_types.ts";
import { type BackedUpObject, readBackup } from "../repository/backup_format.ts";
import { type Repository, RESTORING } from "../repository/repository.ts";
import { settingRecord } from "../repository/settings.ts";
import { type Operation, PRESENT } from "../stores/store.ts";
import { startRepository } from "./open_repository.ts";

/** Restores from a file that is open at its start. `label` names it in errors. */
export async function restoreFile(
  file: Deno.FsFile,
  label: string,
  options: RestoreOptions,
): Promise<{ objects: number }> {
  const { onProgress, signal } = options;
  await using opened = new AsyncDisposableStack();
  try {
    for await (const _ of readBackup(file)) signal?.throwIfAborted();
  } catch (error) {
    if (!(error instanceof MalformedError)) throw error;
    throw new StasherError(
      "failed",
      `Cannot restore: ${label} is no whole backup: ${error.message}`,
    );
  }
  await file.seek(0, Deno.SeekMode.Start);

  const repository = await startRepository(options, opened, { kind: "restore", signal });
  const marker = await claim(repository);
  const loader = new Loader(repository);
  let done = 0;
  const source = {
    async read(buffer: Uint8Array) {
      signal?.throwIfAborted();
      const size = await file.read(buffer);
      onProgress?.(done += size ?? 0);
      return size;
    },
  };
  for await (const item of readBackup(source)) {
    if (item instanceof Uint8Array) await loader.addChunk(item);
    else if (item.name !== RESTORING) await loader.addObject(item);
  }
  await loader.flush();
  await write(repository, [{ name: RESTORING, expected: marker, next: null }]);
  return { objects: loader.objects };
}

/** Marks the repository as being restored, clears it, and gives the uuid of the mark. */
async function claim(repository: Repository): Promise<string> {
  const { store } = repository;
  let [marker] = await store.read([RESTORING], false);
  if (marker === undefined) {
    if ((await repository.objects.list("", "")).names.length > 0) {
      throw new StasherError("failed", "Cannot restore: the repository already holds objects");
    }
    marker = settingRecord({});
    await write(repository, [{ name: RESTORING, expected: undefined, next: marker }]);
  }
  // Clears the repository, which can hold only settings or what an earlier restore had written.
  for (let from = "";;) {
    const names = await store.names(from, undefined, store.capacity.operations);
    if (names.length === 0) return marker.uuid;
    const leftovers = names.filter((name) => name !== RESTORING);
    // A deletion is refused only if the object has expired, and then it is gone anyway.
    await Promise.all(
      leftovers.map((name) => repository.write([{ name, expected: PRESENT, next: null }])),
    );
    from = successorOf(names.at(-1)!);
  }
}

async function write(repository: Repository, operations: Operation[]): Promise<void> {
  if (await repository.write(operations)) return;
  throw new StasherError("failed", "Cannot restore: something else is writing to the repository");
}

/** Commits objects in groups that fit the store. */
class Loader {
  readonly #repository: Repository;
  #group: Operation[] = [];
  #bytes = 0;
  #chunks = 0;
  objects = 0;

  constructor(repository: Repository) {
    this.#repository = repository;
  }

  async addObject({ name, uuid, size, bytes, expires }: BackedUpObject): Promise<void> {
    const { capacity } = this.#repository.store;
    const inline = bytes?.length ?? 0;
    if (this.#group.length >= capacity.operations || this.#bytes + inline > capacity.bytes) {
      await this.flush();
    }
    const blob = bytes === undefined ? crypto.randomUUID() : undefined;
    if (blob !== undefined) this.#repository.blobs.hold(blob);
    const checksums = bytes === undefined ? "" : checksumOf(bytes);
    this.#group.push({
      name,
      expected: undefined,
      next: { uuid, size, bytes, blob, checksums, expires },
    });
    this.#bytes += inline;
    this.#chunks = 0;
    if (!name.startsWith(RESERVED)) this.objects++;
  }

  addChunk(chunk: Uint8Array): Promise<void> {
    const record = this.#group.at(-1)!.next!;
    record.checksums += checksumOf(chunk);
    return this.#repository.store.writeChunk(record.blob!, this.#chunks++, chunk);
  }

  async flush(): Promise<void> {
    const group = this.#group;
    this.#group = [];
    this.#bytes = 0;
    // One put for each object, since the log holds one uuid for a put. They share one commit.
    await Promise.all(group.map((operation) => write(this.#repository, [operation])));
    for (const { next } of group) if (next?.blob) this.#repository.blobs.release(next.blob);
  }
}
