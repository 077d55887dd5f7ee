// Processes take turns at one lock under faults, and what they wrote is checked afterwards.
//
// Each holder makes three puts on the condition that it holds the lock, and ignores `lost`, as a
// process that was frozen would. A subscription gives the puts in the order of their commits.
import assert from "node:assert/strict";
import { delay } from "../../../internal/delay.ts";
import { eventually } from "../../support/eventually.ts";
import type { Rig } from "./fixtures.ts";
import { NodeProcess } from "./node_process.ts";
import { Script } from "./script.ts";

const TTL = 500;

/** One put of one holding. A holding is one call of `lock()`. */
export interface HeldPut {
  process: number;
  holding: string;
  token: number;
}

export function checkLockHistory(puts: readonly HeldPut[]): string[] {
  const violations = [], ended = new Set<string>();
  for (let at = 1; at < puts.length; at++) {
    const before = puts[at - 1]!, put = puts[at]!;
    if (put.holding === before.holding) continue;
    ended.add(before.holding);
    if (ended.has(put.holding)) violations.push(`${put.holding} wrote after ${before.holding}`);
    else if (put.token <= before.token) {
      violations.push(`token ${put.token} follows ${before.token}`);
    }
  }
  return violations;
}

const holderCode = (process: number, directory: string) => `
  const client = await connect(${JSON.stringify(directory)});
  const pause = (time) => new Promise((resolve) => setTimeout(resolve, time));
  let freezes = false;
  Deno.addSignalListener("SIGUSR2", () => freezes = true);
  console.log();
  while (true) {
    await using lock = await client.lock("lock", { ttl: ${TTL} }).catch(() => pause(20));
    for (let step = 0; lock && step < 3; step++) {
      const tail = [${process}, lock.uuid, lock.token, step].join("/");
      const { status } = await client.put(new Transaction().holding(lock).create("held/" + tail, ""));
      if (status === "rejected") await client.put(new Transaction().set("refused/" + tail, ""));
      if (step > 0 || !freezes) continue;
      freezes = false;
      console.log();
      Deno.kill(Deno.pid, "SIGSTOP");
    }
  }`;

/**
 * Brings on each fault once, and again until `duration` is over. Without a store's URL there is one
 * node, on SQLite, and with one there are two.
 */
export async function runLockHistory(
  rig: Rig,
  url: string | undefined,
  { duration = 0 } = {},
) {
  const start = async () =>
    rig.use(await NodeProcess.start(rig.folder(), url ? ["--store", url] : []));
  const nodes = await Promise.all(url ? [start(), start()] : [start()]);
  const observer = url ? await rig.open({ store: url }) : await rig.connect(nodes[0]!.directory);
  const puts: HeldPut[] = [], refusals: string[] = [];
  using changes = await observer.subscribe("");
  const heard = (async () => {
    for await (const { name, resync } of changes) {
      assert.ok(!resync);
      const [kind, process, holding, token] = name.split("/");
      if (kind === "refused") refusals.push(name);
      if (kind === "held") puts.push({ process: +process!, holding: holding!, token: +token! });
    }
  })();

  const startHolder = async (process: number) => {
    const script = rig.use(
      Script.of(holderCode(process, nodes[process % nodes.length]!.directory)),
    );
    await script.line();
    return script;
  };
  const holders = await Promise.all([0, 1, 2].map(startHolder));
  /** The process that makes the next put, of those that are wanted. */
  const nextPut = (isWanted: (process: number) => boolean = () => true) => {
    const from = puts.length;
    return eventually(() => puts.slice(from).findLast(({ process }) => isWanted(process))!.process);
  };
  /** Has a process freeze itself between two puts of a holding. */
  const freezeInMidst = async (process: number) => {
    holders[process]!.signal("SIGUSR2");
    await holders[process]!.line();
    return process;
  };

  const end = performance.now() + duration;
  for (let round = 0; round === 0 || performance.now() < end; round++) {
    const frozen = await freezeInMidst(round % 3), before = refusals.length;
    // The subscription may be behind, so the proof that another has had the lock is to take it.
    await (await observer.lock("lock")).close();
    await eventually(() => {
      holders[frozen]!.signal("SIGCONT");
      assert.ok(refusals.length > before, "no put was refused");
    });

    const killed = await freezeInMidst((round + 1) % 3);
    holders[killed]!.signal("SIGKILL");
    holders[killed] = await startHolder(killed);
    await nextPut();

    for (const signal of ["SIGSTOP", "SIGKILL"] as const) {
      const index = await nextPut() % nodes.length, node = nodes[index]!;
      const isOnIt = (process: number) => process % nodes.length === index;
      node.signal(signal);
      await (url ? nextPut((process) => !isOnIt(process)) : delay(TTL));
      if (signal === "SIGSTOP") node.signal("SIGCONT");
      else await node.kill().then(() => node.start());
      await nextPut(isOnIt);
    }
  }
  for (const process of holders.keys()) await nextPut((other) => other === process);
  changes.close();
  await heard;
  return puts;
}
