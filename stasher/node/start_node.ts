import { optionsCheck } from "../../internal/check_options.ts";
import { Lifetime } from "../../internal/lifetime.ts";
import { logError } from "../../internal/log.ts";
import { listen as listenTls } from "../../tls/mod.ts";
import { CLIENT_SOCKET, socketPath } from "../protocol/socket_path.ts";
import { Directory } from "./directory.ts";
import { OPEN_NAMES, type OpenOptions, openRepository } from "./open_repository.ts";
import { Server } from "./server.ts";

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

/** The options of {@linkcode startNode}. */
export interface NodeOptions extends OpenOptions {
  /** Holds the node's sockets and, unless `store` names another, the repository. */
  directory: string;
  /** Takes clients from the network too. */
  listen?: ListenOptions | undefined;
}

const checkOptions = optionsCheck<NodeOptions>("start the node", { ...OPEN_NAMES, listen: true }, {
  url: { use: "store" },
});
const checkListen = optionsCheck<ListenOptions>("listen", {
  hostname: true,
  port: true,
  cert: true,
  key: true,
}, { host: { use: "hostname" } });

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

/**
 * Starts a node: it serves a repository on two Unix sockets in its directory, one for its own user
 * and group and one for administration, and with `listen` over TLS too.
 *
 * @example
 * ```ts
 * import { connect, startNode } from "@scopekit/core/stasher";
 *
 * const directory = await Deno.makeTempDir();
 * {
 *   await using node = await startNode({ directory, limits: { maxObjects: 10 } });
 *   await using client = await connect(node.directory);
 *   console.log(client.limits.maxObjects); // 10
 * }
 * await Deno.remove(directory, { recursive: true });
 * ```
 */
export async function startNode(options: NodeOptions): Promise<StasherNode> {
  checkOptions(options);
  const { directory, listen } = options;
  checkListen(listen);
  // Refuses a path that is too long before anything is made.
  socketPath(directory, CLIENT_SOCKET);
  if (listen !== undefined && !(listen.cert && listen.key)) {
    throw new TypeError("Cannot listen: the network needs TLS, so give a cert and a key");
  }
  await using opened = new AsyncDisposableStack();
  const claimed = opened.use(await Directory.claim(directory, "node", options.signal));
  const repository = await openRepository(options, opened, claimed);
  const server = opened.use(new Server(repository, { stop: () => void close() }));
  await server.listenIn(claimed);
  let addr: Deno.NetAddr | undefined;
  if (listen !== undefined) {
    const { hostname = "127.0.0.1", port, cert, key } = listen;
    const listener = server.doors.use(listenTls({ hostname, port, cert, key }));
    server.accept(listener, "network");
    addr = listener.addr;
  }

  const owned = opened.move();
  const lifetime = new Lifetime("StasherNode");
  const finished = Promise.withResolvers<void>();
  function close(): Promise<void> {
    return lifetime.endWith(async () => {
      await owned.disposeAsync().catch((error) =>
        logError("stasher", "Cannot stop the node", error)
      );
      await server.announceStop();
      finished.resolve();
    });
  }
  repository.signal.addEventListener("abort", close);
  return {
    directory,
    store: repository.store.description,
    get addr() {
      lifetime.assertOpen("tell the address");
      return addr;
    },
    finished: finished.promise,
    close,
    [Symbol.asyncDispose]: close,
  };
}
