// What the options that several commands share stand for.
import { CommandError } from "../../internal/command_line/command.ts";
import { delay } from "../../internal/delay.ts";
import { BufferedReader } from "../../io/mod.ts";
import { type AdminClient, connectAdmin } from "../client/admin.ts";
import type { Client } from "../client/client.ts";
import { connect } from "../client/connect.ts";
import { defaultNodes } from "../client/default_nodes.ts";
import { NoNodeError } from "../client/dialer.ts";
import { messageOf } from "../errors.ts";
import type { LimitChanges } from "../limits.ts";
import { isUpgraded } from "../node/directory.ts";
import { type CommandKind, describeHolder, holderOf } from "../node/holder.ts";
import type { StoreOptions } from "../stores/store_options.ts";
import type { Invocation, OptionName } from "./command.ts";
import { isOpenable, openUnserved } from "./unserved.ts";

const START_TIME = 3_000;

export const CLIENT_OPTIONS: OptionName[] = ["node", "token-file", "ca"];
export const STORE_OPTIONS: OptionName[] = [
  "store",
  "embedded",
  "repository",
  "history",
  "store-ca",
  "store-cert",
  "store-key",
  "no-compact",
];
export const LIMIT_OPTIONS: OptionName[] = [
  "max-objects",
  "max-object-size",
  "max-subscriptions",
  "max-connections",
];

export async function clientOf(
  invocation: Invocation,
  kind: CommandKind = "command",
): Promise<Client> {
  const nodes = nodesOf(invocation).map((node) => parseAddress(node) ?? node);
  if (nodes.every((node) => typeof node === "string")) {
    if (invocation.has("token-file") || invocation.has("ca")) {
      throw new CommandError("usage", "--token-file and --ca go with --node host:port");
    }
    if (nodes.length > 1) return await onceStarted(() => connect(nodes));
    const directory = directoryOf(invocation);
    return await connectOrOpen(directory, kind, () => connect(directory));
  }
  const token = await textOf(invocation, "token-file") ?? variable("STASHER_TOKEN");
  if (!token) {
    throw new CommandError(
      "usage",
      "A node on the network needs a token, in --token-file or STASHER_TOKEN",
    );
  }
  const ca = await textOf(invocation, "ca");
  const caCerts = ca === undefined ? undefined : [ca];
  const targets = nodes.map((node) =>
    typeof node === "string" ? node : { ...node, token, caCerts }
  );
  return await onceStarted(() => connect(targets));
}

export function adminOf(invocation: Invocation): Promise<AdminClient> {
  const directory = directoryOf(invocation);
  return connectOrOpen(directory, "command", () => connectAdmin(directory));
}

/** For the commands that are about the node itself, and so must fail without one. */
export function runningAdminOf(invocation: Invocation): Promise<AdminClient> {
  const directory = directoryOf(invocation);
  return onceStarted(() => connectAdmin(directory)).catch(explainAbsence(directory));
}

function directoryOf(invocation: Invocation): string | undefined {
  const [node, ...others] = nodesOf(invocation);
  if (others.length > 0 || (node !== undefined && parseAddress(node))) {
    throw new CommandError("usage", "This command takes one --node: a directory on this machine");
  }
  return node ?? onlyDefaultNode();
}

/** With none or several, connecting says what is wrong. */
function onlyDefaultNode(): string | undefined {
  const nodes = defaultNodes();
  return nodes.length === 1 ? nodes[0] : undefined;
}

async function connectOrOpen<T extends Client>(
  directory: string | undefined,
  kind: CommandKind,
  connect: () => Promise<T>,
): Promise<T | AdminClient> {
  // With a store named, the directory's SQLite file is not the repository that is meant.
  const isOwn = directory !== undefined && !variable("STASHER_STORE") &&
    await isOpenable(directory);
  if (isOwn && isUpgraded(directory)) return await openUnserved(directory, kind);
  return await onceStarted<T | AdminClient>(connect).catch((error) => {
    // Opening upgrades the stored format, so it comes only after the wait for an older node to
    // start.
    if (isOwn && error instanceof NoNodeError) return openUnserved(directory, kind);
    return explainAbsence(directory)(error);
  });
}

/** Adds who has the directory to the news that no node serves it. */
function explainAbsence(directory: string | undefined) {
  return async (error: unknown): Promise<never> => {
    if (!(error instanceof NoNodeError) || directory === undefined) throw error;
    const holder = await holderOf(directory);
    if (holder === undefined) throw error;
    const cause = holder.kind === "node"
      ? `its node (process ${holder.pid}) is still starting`
      : `it is in use by ${describeHolder(holder)}`;
    throw new NoNodeError(`Cannot connect to ${directory}: ${cause}`);
  };
}

/** Tries again for a while, since a script may have started the node only just before. */
async function onceStarted<T>(connect: () => Promise<T>): Promise<T> {
  for (const end = performance.now() + START_TIME;; await delay(50)) {
    try {
      return await connect();
    } catch (error) {
      if (!(error instanceof NoNodeError) || performance.now() > end) throw error;
    }
  }
}

export async function storeOf(invocation: Invocation): Promise<StoreOptions> {
  invocation.exclusive("store", "embedded");
  const ca = await textOf(invocation, "store-ca");
  return {
    url: invocation.one("store") ??
      (invocation.has("embedded") ? undefined : variable("STASHER_STORE")),
    repository: invocation.one("repository"),
    history: invocation.count("history"),
    caCerts: ca === undefined ? undefined : [ca],
    cert: await textOf(invocation, "store-cert"),
    key: await textOf(invocation, "store-key"),
    compact: invocation.has("no-compact") ? false : undefined,
  };
}

export function limitsOf(invocation: Invocation): LimitChanges {
  return {
    maxObjects: invocation.count("max-objects"),
    maxObjectSize: invocation.count("max-object-size"),
    maxSubscriptions: invocation.count("max-subscriptions"),
    maxConnections: invocation.count("max-connections"),
  };
}

/** The text of the file that an option names, however it was saved. */
export async function textOf(
  invocation: Invocation,
  option: OptionName,
): Promise<string | undefined> {
  const path = invocation.one(option);
  if (path === undefined) return undefined;
  try {
    await using file = new BufferedReader(await Deno.open(path));
    return (await file.text()).replace(/[ \t]*(\r\n?|\n)/g, "\n").trim();
  } catch (error) {
    throw new CommandError("failed", `Cannot read --${option} ${path}: ${messageOf(error)}`);
  }
}

/** Reads `host:port` or `[v6]:port`. A directory of such a name can be given as `./name`. */
export function parseAddress(text: string): { hostname: string; port: number } | undefined {
  const match = /^(?:\[([^\]/]+)\]|([^:/]+)):(\d{1,5})$/.exec(text);
  return match ? { hostname: match[1] ?? match[2]!, port: Number(match[3]) } : undefined;
}

function nodesOf(invocation: Invocation): string[] {
  return invocation.has("node")
    ? invocation.all("node")
    : variable("STASHER_NODE")?.split(",") ?? [];
}

/** An environment variable. Without the permission to read it, it counts as unset. */
function variable(name: string): string | undefined {
  const { state } = Deno.permissions.querySync({ name: "env", variable: name });
  return state === "granted" && Deno.env.get(name) || undefined;
}
