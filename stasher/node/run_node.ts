// Puts a node together: its directory, its repository and its listeners.
import { Lifetime } from "../../internal/lifetime.ts";
import { logError } from "../../internal/log.ts";
import { listen as listenTls } from "../../tls/mod.ts";
import type { NodeOptions, StasherNode } from "../node_types.ts";
import { CLIENT_SOCKET, socketPath } from "../protocol/socket_path.ts";
import { Directory } from "./directory.ts";
import { openRepository } from "./open_repository.ts";
import { Server } from "./server.ts";

export async function runNode(options: NodeOptions): Promise<StasherNode> {
  const { directory, listen } = options;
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
