// Who has a directory. The holder keeps its note locked, so the note of a dead process is not believed.
import { join } from "node:path";

const KINDS = ["node", "shared", "exclusive", "command", "waiting", "restore"] as const;

/** `shared` and `exclusive` are programs that called `open()`. */
export type HolderKind = typeof KINDS[number];
/** A `command` ends by itself. A `waiting` one, such as `watch`, gives way to a node instead. */
export type CommandKind = "command" | "waiting";

export interface Holder {
  kind: HolderKind;
  pid: number;
}

const notePath = (directory: string) => join(directory, "data", "holder");

/** Notes that this process has the directory, until disposal. On a full disk the note stays empty. */
export async function noteHolder(directory: string, kind: HolderKind): Promise<Deno.FsFile> {
  using opened = new DisposableStack();
  const options = { create: true, write: true, truncate: true };
  const note = opened.use(await Deno.open(notePath(directory), options));
  // Only `holderOf()` also locks this file, and only for a moment, so the wait is short.
  await note.lock(true);
  await note.write(new TextEncoder().encode(`${kind} ${Deno.pid}\n`)).catch(() => {});
  opened.move();
  return note;
}

/** `undefined` if nobody has the directory, or one who left no note, such as an older release. */
export async function holderOf(directory: string): Promise<Holder | undefined> {
  try {
    using note = await Deno.open(notePath(directory));
    if (await note.tryLock(false)) return void await note.unlock();
    const [, word, pid] = /^(\w+) (\d+)\n/.exec(await Deno.readTextFile(notePath(directory))) ?? [];
    const kind = KINDS.find((kind) => kind === word);
    return kind && { kind, pid: Number(pid) };
  } catch {
    return undefined;
  }
}

/** Completes "it is in use by …". */
export function describeHolder(holder: Holder | undefined): string {
  if (holder === undefined) return "another node or program";
  const process = holder.pid === Deno.pid ? "this process" : `process ${holder.pid}`;
  return {
    node: `another node (${process})`,
    shared:
      `a program (${process}) that shares it. Use connect(), or open it with { shared: true }`,
    exclusive: `a program (${process}) that opened it without { shared: true }`,
    command: `a stasher command (${process})`,
    waiting: `a stasher command (${process}) that shares it until it is interrupted`,
    restore: `a restore (${process})`,
  }[holder.kind];
}
