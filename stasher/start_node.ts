// `startNode()`, which serves a repository to other processes.
import { optionsCheck } from "../internal/check_options.ts";
import {
  type ListenOptions,
  type NodeOptions,
  OPEN_NAMES,
  type StasherNode,
} from "./node_types.ts";

const checkOptions = optionsCheck<NodeOptions>("start the node", { ...OPEN_NAMES, listen: true }, {
  url: { use: "store" },
});
const checkListen = optionsCheck<ListenOptions>("listen", {
  hostname: true,
  port: true,
  cert: true,
  key: true,
}, { host: { use: "hostname" } });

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
  checkListen(options.listen);
  const { runNode } = await import("./node/run_node.ts");
  return await runNode(options);
}
