// The commands that run and administer a node.
import { CommandError } from "../../internal/command_line/command.ts";
import { Interruption } from "../../internal/command_line/interruption.ts";
import { print, Progress, shown } from "../../internal/command_line/output.ts";
import { join } from "node:path";
import { copy } from "../../io/mod.ts";
import { defaultNodes, stasherHome } from "../client/default_nodes.ts";
import { asStasherError } from "../errors.ts";
import type { NodeLimits } from "../limits.ts";
import { restoreFile } from "../node/restore.ts";
import type { ListenOptions } from "../node_types.ts";
import { startNode } from "../start_node.ts";
import type { Command, Invocation } from "./command.ts";
import {
  adminOf,
  LIMIT_OPTIONS,
  limitsOf,
  parseAddress,
  runningAdminOf,
  STORE_OPTIONS,
  storeOf,
  textOf,
} from "./inputs.ts";

export const serve: Command = {
  usage: "[directory]",
  summary: "Runs a node, until it is interrupted or told to stop",
  arity: [0, 1],
  options: ["listen", "cert", "key", ...STORE_OPTIONS, ...LIMIT_OPTIONS],
  async run(invocation) {
    const directory = invocation.args[0] ?? defaultDirectory();
    await using node = await startNode({
      directory,
      listen: await listenOf(invocation),
      store: await storeOf(invocation),
      embedded: invocation.has("embedded"),
      limits: limitsOf(invocation),
    });
    for (const signal of ["SIGINT", "SIGTERM"] as const) Deno.addSignalListener(signal, node.close);
    const { hostname, port } = node.addr ?? {};
    const also = port === undefined ? "" : ` and ${hostname}:${port}`;
    const { store } = node;
    await print(
      invocation,
      { directory, hostname, port, store },
      `Serving on ${directory}${also}, from ${store}`,
    )
      // A node serves whether or not anybody reads its output.
      .catch(() => {});
    await node.finished;
  },
};

export const status: Command = {
  usage: "",
  summary: "Tells how a node is doing, and fails if it cannot commit",
  arity: [0, 0],
  options: ["node"],
  async run(invocation) {
    await using admin = await runningAdminOf(invocation);
    const status = await admin.status();
    const grants = status.grants.map(({ id, hierarchy, readOnly }) =>
      `grant ${id}: ${shown(hierarchy) || "everything"}, ${readOnly ? "read-only" : "read-write"}`
    );
    const lines = [
      `store: ${status.store}`,
      `repository: ${status.repository}`,
      `can commit: ${status.canCommit ? "yes" : "no"}`,
      ...(status.warnings ?? []).map((warning) => `warning: ${warning}`),
      `connections: ${status.connections}`,
      describeLimits(status.limits),
      ...grants,
    ];
    await print(invocation, status, lines.join("\n"));
    if (status.problem !== undefined) throw new CommandError("failed", status.problem);
  },
};

export const limits: Command = {
  usage: "",
  summary: "Sets the limits that are given, and prints them all",
  arity: [0, 0],
  options: [...LIMIT_OPTIONS, "node"],
  async run(invocation) {
    const changes = limitsOf(invocation);
    await using admin = await adminOf(invocation);
    const limits = await admin.setLimits(changes);
    await print(invocation, limits, describeLimits(limits));
  },
};

export const grant: Command = {
  usage: "<hierarchy>",
  summary: 'Prints a new token for a hierarchy ("" for everything)',
  arity: [1, 1],
  options: ["read-only", "node"],
  async run(invocation) {
    await using admin = await adminOf(invocation);
    const grant = await admin.grant(invocation.args[0]!, { readOnly: invocation.has("read-only") });
    await print(invocation, grant, grant.token);
  },
};

export const revoke: Command = {
  usage: "<id | token>",
  summary: "Withdraws a token, and cuts off its clients",
  arity: [1, 1],
  options: ["node"],
  async run(invocation) {
    await using admin = await adminOf(invocation);
    if (!await admin.revoke(invocation.args[0]!)) {
      throw new CommandError("missing", "No such grant");
    }
    await print(invocation, { revoked: true });
  },
};

export const backup: Command = {
  usage: "<file>",
  summary: "Writes the repository to a file, or with - to standard output",
  arity: [1, 1],
  options: ["progress", "node"],
  async run(invocation) {
    const path = invocation.args[0]!;
    if (path === "-" && Deno.stdout.isTerminal()) {
      throw new CommandError("usage", "Cannot write a backup to a terminal: redirect the output");
    }
    await using admin = await adminOf(invocation);
    using progress = new Progress(invocation);
    const onProgress = progress.update;
    // Only a file leaves something to clean up.
    using interruption = path === "-" ? undefined : new Interruption();
    const signal = interruption?.signal;
    const result = await admin.backup(path === "-" ? Deno.stdout : path, { onProgress, signal })
      .catch((error) => {
        // A part of a backup is of no use, so a reader that has gone is a failure too.
        throw signal?.aborted ? error : asStasherError(error, "back up");
      });
    if (path !== "-") await print(invocation, result);
  },
};

export const restore: Command = {
  usage: "<file> [directory]",
  summary: "Fills a new directory, or an empty --store, from a backup (- is standard input)",
  arity: [1, 2],
  options: ["progress", ...STORE_OPTIONS],
  async run(invocation) {
    const [source, directory] = invocation.args as [string, string?];
    const store = await storeOf(invocation);
    if (directory !== undefined && store.url !== undefined && !invocation.has("store")) {
      throw new CommandError(
        "usage",
        "STASHER_STORE is set: give no directory to restore into that store, or give --embedded",
      );
    }
    if ((directory === undefined) === (store.url === undefined)) {
      throw new CommandError("usage", "Give either a directory or --store to restore into");
    }
    let result;
    {
      using file = await (source === "-" ? copyOfInput() : Deno.open(source)).catch((error) => {
        throw asStasherError(
          error,
          source === "-" ? "copy the input to a temporary file" : "restore",
        );
      });
      using progress = new Progress(invocation, (await file.stat()).size);
      const options = {
        directory,
        store,
        embedded: invocation.has("embedded"),
        onProgress: progress.update,
      };
      result = await restoreFile(file, source === "-" ? "standard input" : source, options);
    }
    await print(invocation, result, `Restored ${countOf(result.objects)}`);
  },
};

export const verify: Command = {
  usage: "",
  summary: "Reads every object, lists those that are damaged, and fails if there is one",
  arity: [0, 0],
  options: ["progress", "node"],
  async run(invocation) {
    await using admin = await adminOf(invocation);
    let result;
    {
      using progress = new Progress(invocation);
      result = await admin.verify({ onProgress: progress.update });
    }
    const { objects, damaged } = result;
    const lines = damaged.map(({ name, problem }) => `${shown(name)}: ${problem}`);
    await print(invocation, result, lines.join("\n") || `No damage in ${countOf(objects)}`);
    if (damaged.length > 0) {
      throw new CommandError("failed", `Found damage in ${countOf(damaged.length)}`);
    }
  },
};

export const stop: Command = {
  usage: "",
  summary: "Stops a node",
  arity: [0, 0],
  options: ["node"],
  async run(invocation) {
    await using admin = await runningAdminOf(invocation);
    await admin.stop();
    await print(invocation, { stopped: true });
  },
};

/** A backup is checked whole before it is restored, so it must be read twice. */
async function copyOfInput(): Promise<Deno.FsFile> {
  const path = await Deno.makeTempFile({ prefix: "stasher-" });
  using opened = new DisposableStack();
  const file = opened.use(await Deno.open(path, { read: true, write: true }));
  // The file lasts while it is open, and no way of ending leaves it behind.
  await Deno.remove(path);
  await copy(Deno.stdin, file);
  await file.seek(0, Deno.SeekMode.Start);
  opened.move();
  return file;
}

function countOf(objects: number): string {
  return `${objects} ${objects === 1 ? "object" : "objects"}`;
}

function defaultDirectory(): string {
  const home = stasherHome();
  const nodes = defaultNodes();
  if (home !== undefined && nodes.length <= 1) return nodes[0] ?? join(home, "default");
  throw new CommandError("usage", "Name the node's directory");
}

async function listenOf(invocation: Invocation): Promise<ListenOptions | undefined> {
  const listen = invocation.one("listen");
  const cert = await textOf(invocation, "cert");
  const key = await textOf(invocation, "key");
  if (listen === undefined && cert === undefined && key === undefined) return undefined;
  if (listen === undefined || cert === undefined || key === undefined) {
    throw new CommandError("usage", "--listen, --cert and --key go together");
  }
  const address = /^\d+$/.test(listen) ? { port: Number(listen) } : parseAddress(listen);
  if (address !== undefined && address.port <= 65_535) return { ...address, cert, key };
  throw new CommandError("usage", `--listen takes [HOST:]PORT, not "${listen}"`);
}

function describeLimits(limits: NodeLimits): string {
  return Object.entries(limits)
    .map(([name, value]) => `${name.replace(/[A-Z]/g, (c) => `-${c.toLowerCase()}`)}: ${value}`)
    .join("\n");
}
