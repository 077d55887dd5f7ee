// Opens a client's connection, trying the nodes of a list in turn.
import { abortable } from "../../internal/abortable.ts";
import { optionsCheck } from "../../internal/check_options.ts";
import type { Reader, Writer } from "../../io/mod.ts";
import { connect as connectTls } from "../../tls/mod.ts";
import { hasStatus, messageOf, StasherError } from "../errors.ts";
import { AnswerLostError } from "../protocol/link.ts";
import { PROTOCOL_VERSION } from "../protocol/messages.ts";
import { refuseStoreUrl, socketPath } from "../protocol/socket_path.ts";
import { TimeLimit } from "../../internal/signals.ts";
import { defaultNodes, stasherHome } from "./default_nodes.ts";
import type { LinkSource } from "./link_source.ts";
import { SocketLink } from "./socket_link.ts";

/** A node on the network. */
export interface NodeAddress {
  /** The node's host, as its certificate names it. */
  hostname: string;
  /** The port that it listens on. */
  port: number;
  /** A token from `admin.grant()`. */
  token: string;
  /** The certificates, in PEM, of the authorities to trust besides the runtime's. */
  caCerts?: string[] | undefined;
}

/** A node's directory, its network address, or a list of nodes to fail over between. */
export type Target = string | NodeAddress | readonly (string | NodeAddress)[];

const checkAddress = optionsCheck<NodeAddress>(
  "connect",
  { hostname: true, port: true, token: true, caCerts: true },
  { ca: { use: "caCerts" }, host: { use: "hostname" } },
);

const DIAL_TIMEOUT = 5_000;
/** Longer than any token, and short enough for a hello. */
const MAX_TOKEN_LENGTH = 256;

/** Nothing listens where the node should be, as while it is starting. */
export class NoNodeError extends StasherError {
  constructor(message: string, options?: ErrorOptions) {
    super("disconnected", message, options);
  }
}

/** Connects to one node of a list at a time, and after a break starts with the next. */
export class Dialer implements LinkSource {
  readonly #nodes: readonly (string | NodeAddress)[] | undefined;
  readonly #socket: string;
  readonly #stop = new AbortController();
  readonly #closing = new Set<Promise<void>>();
  #next = 0;
  #link: SocketLink | undefined;
  #dialing: Promise<SocketLink> | undefined;

  constructor(target: Target | undefined, socket: string) {
    this.#nodes = target === undefined ? undefined : [target].flat();
    if (this.#nodes?.length === 0) {
      throw new TypeError("Cannot connect: the list of nodes is empty");
    }
    for (const node of this.#nodes ?? []) {
      if (typeof node === "string") refuseStoreUrl(node);
      else checkAddress(node);
    }
    this.#socket = socket;
  }

  get current(): SocketLink | undefined {
    return this.#link?.broken ? undefined : this.#link;
  }

  link(): Promise<SocketLink> {
    const { current } = this;
    if (current !== undefined) return Promise.resolve(current);
    // An attempt that began before this request says nothing of a node that has started since.
    return this.#dialing?.catch(() => this.current ?? this.#join()) ?? this.#join();
  }

  async close(): Promise<void> {
    this.#stop.abort(new StasherError("disconnected", "Cannot connect: the client is closed"));
    const closed = this.#link?.close();
    await this.#dialing?.catch(() => {});
    await Promise.all([closed, this.#link?.close(), ...this.#closing]);
  }

  #join(): Promise<SocketLink> {
    return this.#dialing ??= this.#dialAny().finally(() => this.#dialing = undefined);
  }

  async #dialAny(): Promise<SocketLink> {
    this.#retire(this.#link);
    const nodes = this.#nodes ?? [onlyDefaultNode()];
    const failures: StasherError[] = [];
    while (failures.length < nodes.length) {
      this.#stop.signal.throwIfAborted();
      const node = nodes[this.#next++ % nodes.length]!;
      try {
        return this.#link = await this.#dial(node, nodes.length > 1);
      } catch (error) {
        if (error instanceof Deno.errors.NotCapable) throw error;
        failures.push(dialError(node, error));
      }
    }
    if (failures.length === 1) throw failures[0];
    const message = failures.map(({ message }) => message).join("; ");
    if (!failures.some((error) => !(error instanceof NoNodeError))) throw new NoNodeError(message);
    const { status } = failures.find((error) => !hasStatus(error, "disconnected")) ?? failures[0]!;
    throw new StasherError(status, message);
  }

  async #dial(
    node: string | NodeAddress,
    hasOthers: boolean,
    version = PROTOCOL_VERSION,
  ): Promise<SocketLink> {
    const token = typeof node === "string" ? "" : node.token;
    if (typeof token !== "string" || token.length > MAX_TOKEN_LENGTH) {
      throw new StasherError("denied", "Cannot connect: a node on the network needs a token");
    }
    using limit = new TimeLimit(DIAL_TIMEOUT, this.#stop.signal);
    const { signal } = limit;
    let link: SocketLink | undefined;
    try {
      link = new SocketLink(await this.#openTransport(node, signal), { version, token }, hasOthers);
      await abortable(link.greeted, signal);
      return link;
    } catch (error) {
      this.#retire(link);
      const isOlder = version > 1 && messageOf(error).includes("the node speaks protocol 1,");
      if (isOlder) return await this.#dial(node, hasOthers, 1);
      throw error;
    }
  }

  #openTransport(node: string | NodeAddress, signal: AbortSignal): Promise<Reader & Writer> {
    if (typeof node !== "string") {
      const { hostname, port, caCerts } = node;
      return connectTls({ hostname, port, caCerts, signal });
    }
    const path = socketPath(node, this.#socket);
    return abortable(Deno.connect({ transport: "unix", path }), signal, (late) => late.close());
  }

  /** Closing over TLS may wait on a dead peer, which must not hold up the next connection. */
  #retire(link: SocketLink | undefined): void {
    const closed = link?.close().then(() => void this.#closing.delete(closed!));
    if (closed !== undefined) this.#closing.add(closed);
  }
}

function onlyDefaultNode(): string {
  const nodes = defaultNodes();
  if (nodes.length === 1) return nodes[0]!;
  const home = stasherHome() ?? "STASHER_HOME, which is not set";
  throw nodes.length === 0
    ? new NoNodeError(`Cannot connect: no node was named, and there is none under ${home}`)
    : new StasherError("disconnected", `Cannot connect: name one of the nodes ${nodes.join(", ")}`);
}

function dialError(node: string | NodeAddress, error: unknown): StasherError {
  if (error instanceof StasherError && !(error instanceof AnswerLostError)) return error;
  const place = typeof node === "string" ? node : `${node.hostname}:${node.port}`;
  if (error instanceof Deno.errors.NotFound || error instanceof Deno.errors.ConnectionRefused) {
    return new NoNodeError(`Cannot connect to ${place}: no node is running there`, {
      cause: error,
    });
  }
  const status = error instanceof Deno.errors.PermissionDenied ? "denied" : "disconnected";
  return new StasherError(status, `Cannot connect to ${place}: ${messageOf(error)}`, {
    cause: error,
  });
}
