// The commands that read, write, list and watch objects.
import { abortable } from "../../internal/abortable.ts";
import { CommandError } from "../../internal/command_line/command.ts";
import { Interruption } from "../../internal/command_line/interruption.ts";
import { print, Progress, shown } from "../../internal/command_line/output.ts";
import { writeAll } from "../../internal/write_all.ts";
import { createAtomicFile, type Writer } from "../../io/mod.ts";
import type { Client } from "../client/client.ts";
import type { StoredObject } from "../client/object_map.ts";
import { type PutResult, uuidOf } from "../client/put.ts";
import { Transaction } from "../client/transaction.ts";
import { hasStatus } from "../errors.ts";
import { isOldNodeRefusal } from "../protocol/link.ts";
import type { Command, Invocation } from "./command.ts";
import { CLIENT_OPTIONS, clientOf } from "./inputs.ts";

export const get: Command = {
  usage: "<name>...",
  summary: "Prints the contents of objects",
  arity: [1, Infinity],
  options: ["output", "stat", "progress", ...CLIENT_OPTIONS],
  async run(invocation) {
    invocation.exclusive("output", "stat");
    const path = invocation.one("output");
    const open = !invocation.has("stat");
    await using client = await clientOf(invocation);
    using found = await client.get(invocation.args, { open });
    checkFound(invocation.args, found);
    using interruption = path === undefined ? undefined : new Interruption();
    await using file = path === undefined ? undefined : await createAtomicFile(path);
    for (const name of invocation.args) {
      const object = found.get(name)!;
      const { uuid, size } = object;
      if (!open) await print(invocation, { name, uuid, size }, `${uuid} ${size} ${shown(name)}`);
      else if (file === undefined && invocation.has("json")) {
        await print(invocation, { name, uuid, size, ...await contentsOf(object) });
      } else {
        await abortable(copyOut(invocation, object, file ?? Deno.stdout), interruption?.signal);
        await print(invocation, { name, uuid, size });
      }
    }
    await file?.commit();
  },
};

export const put: Command = {
  usage: "<name> [value]",
  summary: "Writes an object, from the argument, a file or standard input",
  arity: [1, 2],
  options: ["file", "create", "if", "expire-in", "progress", ...CLIENT_OPTIONS],
  async run(invocation) {
    invocation.exclusive("create", "if");
    const [name, text] = invocation.args as [string, string?];
    const path = invocation.one("file");
    const expiry = { expireIn: invocation.count("expire-in") };
    if (text !== undefined && path !== undefined) {
      throw new CommandError("usage", "Give a value or --file, not both");
    }
    using file = path === undefined ? undefined : await Deno.open(path);
    const info = await file?.stat();
    if (info?.isDirectory) throw new CommandError("failed", `Cannot read ${path}: it is a folder`);
    using progress = new Progress(invocation, info?.size);
    await using client = await clientOf(invocation);
    const value = text ?? file ?? Deno.stdin;
    const options = { onProgress: progress.update };
    const write = (uuid: string | undefined) =>
      client.put(
        uuid === undefined
          ? new Transaction().create(name, value, expiry)
          : new Transaction().update(name, uuid, value, expiry),
        options,
      );
    const isConditional = invocation.has("create") || invocation.has("if");
    let result = isConditional
      ? await write(invocation.one("if"))
      : await client.put(new Transaction().set(name, value, expiry), options);
    // A node of protocol 1 has no set, so there it is a get and a put, until it wins.
    for (let goesOn = !isConditional && isOldNodeRefusal(result); goesOn;) {
      using found = await client.get([name]);
      result = await write(found.get(name)?.uuid);
      // A pipe cannot be read again, so losing a race with another writer is then a rejection.
      goesOn = result.status === "rejected" && (text !== undefined || Boolean(info?.isFile));
      if (goesOn) await file?.seek(0, Deno.SeekMode.Start);
    }
    await print(invocation, checkProcessed(result), result.uuid);
  },
};

export const rm: Command = {
  usage: "<name>...",
  summary: "Deletes objects, all or none, or with --recursive all that is below them",
  arity: [1, Infinity],
  options: ["if", "recursive", ...CLIENT_OPTIONS],
  async run(invocation) {
    invocation.exclusive("if", "recursive");
    if (invocation.has("recursive")) return await removeBelow(invocation);
    const names = [...new Set(invocation.args)];
    const uuid = invocation.one("if");
    await using client = await clientOf(invocation);
    while (true) {
      using found = uuid === undefined ? await client.get(names) : undefined;
      if (found !== undefined) checkFound(names, found);
      const transaction = new Transaction();
      for (const name of names) transaction.delete(name, uuid ?? found!.get(name)!.uuid);
      const result = await client.put(transaction);
      if (result.status !== "rejected" || uuid !== undefined) {
        return await print(invocation, checkProcessed(result));
      }
    }
  },
};

export const ls: Command = {
  usage: "[hierarchy]",
  summary: "Lists one level of a hierarchy",
  arity: [0, 1],
  options: ["recursive", ...CLIENT_OPTIONS],
  async run(invocation) {
    await using client = await clientOf(invocation);
    await list(invocation, client, invocation.args[0] ?? "");
  },
};

export const scan: Command = {
  usage: "[hierarchy]",
  summary: "Prints the uuid, size and name of every object below, and with --json its contents",
  arity: [0, 1],
  options: ["after", "reverse", "limit", "stat", ...CLIENT_OPTIONS],
  async run(invocation) {
    const options = {
      open: invocation.has("json") && !invocation.has("stat"),
      after: invocation.one("after"),
      reverse: invocation.has("reverse"),
      limit: invocation.count("limit"),
    };
    await using client = await clientOf(invocation);
    for await (const object of client.scan(invocation.args[0], options)) {
      const { name, uuid, size } = object;
      const contents = options.open ? await contentsOf(object) : {};
      await print(invocation, { name, uuid, size, ...contents }, `${uuid} ${size} ${shown(name)}`);
    }
  },
};

export const watch: Command = {
  usage: "[name | hierarchy/]",
  summary: "Prints each change to an object and to all below it, until it is interrupted",
  arity: [0, 1],
  options: ["initial", ...CLIENT_OPTIONS],
  async run(invocation) {
    await using client = await clientOf(invocation, "waiting");
    const options = { initial: invocation.has("initial") };
    const name = invocation.args[0] ?? "";
    const subscriptions = [
      await client.subscribe(name === "" || name.endsWith("/") ? name : `${name}/`, options),
    ];
    if (name !== "" && !name.endsWith("/")) {
      // A token for a hierarchy does not reach the object of the same name.
      await client.subscribe(name, options).then((own) => subscriptions.push(own), (error) => {
        if (!hasStatus(error, "denied")) throw error;
      });
    }
    console.error("Watching");
    await Promise.all(subscriptions.map(async (changes) => {
      for await (const change of changes) {
        const text = change.resync ? "resync" : `${change.uuid ?? "deleted"} ${shown(change.name)}`;
        await print(invocation, change, text);
      }
    }));
  },
};

async function removeBelow(invocation: Invocation): Promise<void> {
  // An unset variable would otherwise empty the repository.
  if (invocation.args.includes("")) {
    throw new CommandError("usage", "Name a hierarchy: rm does not empty the whole repository");
  }
  await using client = await clientOf(invocation);
  let deleted = 0;
  for (const hierarchy of invocation.args) deleted += await client.deleteAll(hierarchy);
  await print(invocation, { deleted }, `${deleted}`);
}

async function list(invocation: Invocation, client: Client, hierarchy: string): Promise<void> {
  for await (const name of client.list(hierarchy)) {
    if (name.endsWith("/") && invocation.has("recursive")) await list(invocation, client, name);
    else await print(invocation, { name }, shown(name));
  }
}

async function copyOut(invocation: Invocation, object: StoredObject, sink: Writer): Promise<void> {
  // Progress would garble contents that go to the same terminal.
  const isOnScreen = sink === Deno.stdout && Deno.stdout.isTerminal();
  using progress = isOnScreen ? undefined : new Progress(invocation, object.size);
  let done = 0;
  for await (const chunk of object.readable) {
    await writeAll(sink, chunk);
    progress?.update(done += chunk.length);
  }
}

async function contentsOf(object: StoredObject): Promise<{ text: string } | { base64: string }> {
  const bytes = await object.bytes();
  try {
    return { text: new TextDecoder("utf-8", { fatal: true, ignoreBOM: true }).decode(bytes) };
  } catch {
    return { base64: bytes.toBase64() };
  }
}

function checkFound(names: string[], found: ReadonlyMap<string, unknown>): void {
  const missing = names.filter((name) => !found.has(name)).map(shown);
  if (missing.length > 0) {
    throw new CommandError("missing", `No such object: ${missing.join(", ")}`);
  }
}

function checkProcessed(result: PutResult): object {
  return { status: result.status, uuid: uuidOf(result) };
}
