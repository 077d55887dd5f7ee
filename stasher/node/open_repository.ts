// Opens a repository on its store, and on its directory if it has one.
import { logError } from "../../internal/log.ts";
import { StasherError } from "../errors.ts";
import type { OpenOptions, RepositoryLocation } from "../node_types.ts";
import { Repository, RESTORING } from "../repository/repository.ts";
import { openStore } from "../stores/open_store.ts";
import { Directory } from "./directory.ts";
import type { HolderKind } from "./holder.ts";

/** Opens a repository in whatever state it is. What that takes goes to `owner`. */
export async function startRepository(
  { directory, store, embedded = false }: RepositoryLocation,
  owner: AsyncDisposableStack,
  options: { kind: HolderKind; claimed?: Directory | undefined; signal?: AbortSignal | undefined },
): Promise<Repository> {
  let { claimed } = options;
  const { kind, signal } = options;
  if (embedded && (typeof store === "string" || store?.url !== undefined)) {
    throw new TypeError("Cannot open the repository: give embedded or a store's URL, not both");
  }
  const folder = async () => {
    if (directory === undefined) {
      throw new TypeError("Cannot open the repository: give a directory, or the URL of a store");
    }
    claimed ??= owner.use(await Directory.claim(directory, kind, signal));
    await claimed.checkEmbedded({ evenIfMoved: embedded });
    return claimed.data;
  };
  const opened = owner.use(await openStore(store, { folder, signal }));
  if (directory !== undefined && claimed === undefined) {
    throw new TypeError("Cannot open the repository: give a directory or a store's URL, not both");
  }
  const before = await claimed?.remember(opened);
  // To start anew may be meant, so this is no refusal.
  if (before !== undefined && (await opened.names("", undefined, 1)).length === 0) {
    logError(
      "stasher",
      "The repository is empty",
      `${directory} served another before (${before}). Check the store's URL and the ` +
        "repository's name, or stop the node and restore a backup",
    );
  }
  for (const warning of await opened.warnings()) {
    logError("stasher", "The store needs attention", warning);
  }
  return owner.use(await Repository.start(opened, signal));
}

/** Opens a repository for clients to use. */
export async function openRepository(
  options: OpenOptions,
  owner: AsyncDisposableStack,
  claimed?: Directory,
): Promise<Repository> {
  const { signal } = options;
  const repository = await startRepository(options, owner, { kind: "exclusive", claimed, signal });
  const [restoring] = await repository.store.read([RESTORING], false);
  if (restoring !== undefined) {
    throw new StasherError(
      "failed",
      "Cannot open the repository: a restore into it has not finished. Run the restore again",
    );
  }
  return await prepare(repository, options);
}

/** Opens a new repository that lasts until `owner` is disposed of. */
export async function openMemory(
  options: OpenOptions,
  owner: AsyncDisposableStack,
): Promise<Repository> {
  const { store, signal } = options;
  if (typeof store === "string" || store?.url !== undefined) {
    throw new TypeError("Cannot open the repository: give a directory or a store's URL, not both");
  }
  const folder = () => Promise.resolve(undefined);
  const opened = owner.use(await openStore(store, { folder, signal }));
  return await prepare(owner.use(await Repository.start(opened, signal)), options);
}

async function prepare(repository: Repository, { limits, signal }: OpenOptions) {
  if (limits !== undefined) await repository.settings.setLimits(limits);
  signal?.throwIfAborted();
  return repository;
}
