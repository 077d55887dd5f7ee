// What `open()`, `startNode()` and `restore()` take and give. The code behind them, in node/, is
// loaded on first use, so that a program that only connects does not pay for it.
import type { OptionNames } from "../internal/check_options.ts";
import type { LimitChanges } from "./limits.ts";
import type { StoreOptions } from "./stores/store_options.ts";

/** Where a repository is. */
export interface RepositoryLocation {
  /** The directory of its SQLite file, which is made if need be. */
  directory?: string | undefined;
  /** Another store, by its URL, or the store's options. */
  store?: string | StoreOptions | undefined;
  /** Uses the directory's SQLite file even though the directory has moved to a shared store. */
  embedded?: boolean | undefined;
}

/** A repository, and how to run it. */
export interface OpenOptions extends RepositoryLocation {
  /** Limits to set. They are stored, so they hold on every node and after a restart. */
  limits?: LimitChanges | undefined;
  /** Gives up on opening. */
  signal?: AbortSignal | undefined;
}

export const LOCATION_NAMES: OptionNames<RepositoryLocation> = {
  directory: true,
  store: true,
  embedded: true,
};
export const OPEN_NAMES: OptionNames<OpenOptions> = {
  ...LOCATION_NAMES,
  limits: true,
  signal: true,
};

/** The options of `open()`. */
export interface OpenClientOptions extends OpenOptions {
  /**
   * Lets other processes have the directory open too, if they also say so. The first serves the
   * others and the command line on Unix sockets, and another takes over when it ends.
   */
  shared?: boolean | undefined;
}

/** Where a node takes clients from the network. They come over TLS, and need a token. */
export interface ListenOptions {
  /** The address to listen on. `"127.0.0.1"` by default; `"0.0.0.0"` is all of them. */
  hostname?: string | undefined;
  /** The port, or 0 for any free one. */
  port: number;
  /** The node's certificate chain, in PEM. */
  cert: string;
  /** The certificate's key, in PEM. */
  key: string;
}

/** The options of `startNode()`. */
export interface NodeOptions extends OpenOptions {
  /** Holds the node's sockets and, unless `store` names another, the repository. */
  directory: string;
  /** Takes clients from the network too. */
  listen?: ListenOptions | undefined;
}

/** A running node. */
export interface StasherNode extends AsyncDisposable {
  /** The directory to give to `connect()`. */
  readonly directory: string;
  /** Says which store it serves, for people to read. It holds no password. */
  readonly store: string;
  /** The network address, if the node was given `listen`. */
  readonly addr: Deno.NetAddr | undefined;
  /** Resolves once the node has stopped, by `close()` or at an administrator's request. */
  readonly finished: Promise<void>;
  /** Answers the requests in hand, closes every connection, and closes the store. */
  close(): Promise<void>;
}

/** The options of `restore()`. */
export interface RestoreOptions extends RepositoryLocation {
  /** Is told the bytes of the backup that have been restored so far. */
  onProgress?: ((bytes: number) => void) | undefined;
  /** Gives up, which leaves the repository to be restored again. */
  signal?: AbortSignal | undefined;
}
