// `connect()` and `connectLazily()`, which make a client of a node.
import { abortable } from "../../internal/abortable.ts";
import { optionsCheck } from "../../internal/check_options.ts";
import { CLIENT_SOCKET } from "../protocol/socket_path.ts";
import type { Client, RequestOptions } from "./client.ts";
import { Dialer, type Target } from "./dialer.ts";
import type { LinkSource } from "./link_source.ts";
import { LinkedClient } from "./linked_client.ts";

/** The options of {@linkcode connectLazily}. */
export interface ClientOptions {
  /**
   * How long to go on asking what became of a put whose answer was lost, before its status is
   * `"unknown"`. 10,000 milliseconds by default.
   */
  settleTimeout?: number | undefined;
}

/** The options of {@linkcode connect}. */
export interface ConnectOptions extends ClientOptions, RequestOptions {}

/**
 * Connects to a node, and throws `StasherError` if it cannot. If the connection breaks later, the
 * requests that are pending fail, and the next one connects again.
 *
 * @example
 * ```ts
 * import { connect, startNode } from "@scopekit/core/stasher";
 *
 * const directory = await Deno.makeTempDir();
 * {
 *   await using node = await startNode({ directory });
 *   await using client = await connect(directory);
 *   using found = await client.get(["fruits/apple"]);
 *   console.log(found.has("fruits/apple")); // false
 * }
 * await Deno.remove(directory, { recursive: true });
 * ```
 *
 * @param target By default, the only one of `defaultNodes()`.
 */
export async function connect(target?: Target, options: ConnectOptions = {}): Promise<Client> {
  const settings = checkOptions(options);
  return new LinkedClient(await dial(new Dialer(target, CLIENT_SOCKET), options.signal), settings);
}

/**
 * Makes a client that connects when it is first used. A failure to connect is then the failure of
 * that request.
 *
 * @example
 * ```ts
 * import { connectLazily, Transaction } from "@scopekit/core/stasher";
 *
 * await using client = connectLazily("no/such/node");
 * const { status } = await client.put(new Transaction().create("a", "1"));
 * console.log(status); // disconnected
 * ```
 *
 * @param target By default, the only one of `defaultNodes()`.
 */
export function connectLazily(target?: Target, options: ClientOptions = {}): Client {
  return new LinkedClient(new Dialer(target, CLIENT_SOCKET), checkOptions(options));
}

/** Gives the source once it has a link, and closes it if it cannot have one. */
export async function dial(
  links: LinkSource,
  signal: AbortSignal | undefined,
): Promise<LinkSource> {
  try {
    signal?.throwIfAborted();
    await abortable(links.link(), signal);
    return links;
  } catch (error) {
    await links.close();
    throw error;
  }
}

const checkNames = optionsCheck<ConnectOptions>("connect", { settleTimeout: true, signal: true });

function checkOptions(options: ClientOptions): ClientOptions {
  checkNames(options);
  const { settleTimeout } = options;
  if (settleTimeout === undefined || (settleTimeout >= 0 && settleTimeout < 2 ** 31)) {
    return { settleTimeout };
  }
  throw new RangeError("Cannot connect: settleTimeout must be from 0 to 2 ** 31 milliseconds");
}
