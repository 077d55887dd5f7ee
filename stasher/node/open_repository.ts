import { StasherError } from "../errors.ts";
import type { NodeLimits } from "../limits.ts";
import { Repository, RESTORING } from "../repository/repository.ts";
import { openStore } from "../stores/open_store.ts";
import type { StoreOptions } from "../stores/store_options.ts";
import { Directory } from "./directory.ts";

/** Where a repository is. */
export interface RepositoryLocation {
  /** The directory of its SQLite file, which is made if need be. */
  directory?: string;
  /** Another store, by its URL, or the store's options. */
  store?: string | StoreOptions;
}

/** A repository, and how to run it. */
export interface OpenOptions extends RepositoryLocation {
  /** Limits to set. They are stored, so they hold on every node and after a restart. */
  limits?: Partial<NodeLimits> | undefined;
  /** Gives up on opening. */
  signal?: AbortSignal | undefined;
}

/** Opens a repository in whatever state it is. What that takes goes to `owner`. */
export async function startRepository(
  { directory, store }: RepositoryLocation,
  owner: AsyncDisposableStack,
  options: { claimed?: Directory; signal?: AbortSignal },
): Promise<Repository> {
  let { claimed } = options;
  const folder = async () => {
    if (directory === undefined) {
      throw new TypeError("Cannot open the repository: give a directory, or the URL of a store");
    }
    claimed ??= owner.use(await Directory.claim(directory));
    return claimed.data;
  };
  const opened = owner.use(await openStore(store, { folder, signal: options.signal }));
  if (directory !== undefined && claimed === undefined) {
    throw new TypeError("Cannot open the repository: give a directory or a store's URL, not both");
  }
  return owner.use(await Repository.start(opened));
}

/** Opens a repository for clients to use. */
export async function openRepository(
  options: OpenOptions,
  owner: AsyncDisposableStack,
  claimed?: Directory,
): Promise<Repository> {
  const { limits, signal } = options;
  const repository = await startRepository(options, owner, { claimed, signal });
  const [restoring] = await repository.store.read([RESTORING], false);
  if (restoring !== undefined) {
    throw new StasherError(
      "failed",
      "Cannot open the repository: a restore into it has not finished. Run the restore again",
    );
  }
  if (limits !== undefined) await repository.settings.setLimits(limits);
  signal?.throwIfAborted();
  return repository;
}
