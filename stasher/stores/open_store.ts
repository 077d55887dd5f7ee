// Picks a store by its URL. Each is loaded on first use, so that nobody waits for the others' code.
import { DEFAULT_HISTORY, type Store } from "./store.ts";
import type { StoreOptions } from "./store_options.ts";

/** Opens the store that the options name. `folder` is asked for only by a store that needs one. */
export async function openStore(
  store: string | StoreOptions = {},
  { folder, signal }: {
    folder: () => Promise<string | undefined>;
    signal?: AbortSignal | undefined;
  },
): Promise<Store> {
  signal?.throwIfAborted();
  const options = typeof store === "string" ? { url: store } : store;
  const { url, history } = options;
  if (history !== undefined && !(Number.isSafeInteger(history) && history > 0)) {
    throw new RangeError("Cannot open the store: history must be a whole number of bytes");
  }
  if (url === undefined) {
    allowOnly(options, ["history"], "SQLite");
    const { openSqliteStore } = await import("./sqlite/sqlite_store.ts");
    return await openSqliteStore(await folder(), history ?? DEFAULT_HISTORY);
  }
  const { repository = "default" } = options;
  if (!/^[a-z0-9_]{1,40}$/.test(repository)) {
    throw new TypeError(
      "Cannot open the store: a repository's name is up to 40 lower-case letters, digits and underscores",
    );
  }
  if (/^postgres(?:ql)?:\/\//.test(url)) {
    allowOnly(options, ["url", "repository", "history", "caCerts"], "PostgreSQL");
    const { caCerts } = options;
    const { openPostgresStore } = await import("./postgres/postgres_store.ts");
    return await openPostgresStore({
      url,
      repository,
      history: history ?? DEFAULT_HISTORY,
      caCerts,
      signal,
    });
  }
  if (/^etcds?:\/\//.test(url)) {
    const own = ["username", "password", "caCerts", "cert", "key", "compact"] as const;
    allowOnly(options, ["url", "repository", "history", ...own], "etcd");
    if (options.compact === false && history !== undefined) {
      throw new TypeError(
        "Cannot open the store: without compact, etcd's operator sets the history",
      );
    }
    const { openEtcdStore } = await import("./etcd/etcd_store.ts");
    return await openEtcdStore({ ...options, url, repository, signal });
  }
  // The URL stays out of the message: it may hold a password.
  throw new TypeError("Cannot open the store: its URL must start with postgres:// or etcd://");
}

function allowOnly(options: StoreOptions, allowed: (keyof StoreOptions)[], engine: string): void {
  for (const [name, value] of Object.entries(options)) {
    if (value === undefined || allowed.includes(name as keyof StoreOptions)) continue;
    throw new TypeError(`Cannot open the store: ${engine} has no option "${name}"`);
  }
}
