// The commands that hold a name for as long as they run.
import { abortable } from "../../internal/abortable.ts";
import { CommandError } from "../../internal/command_line/command.ts";
import { InterruptedError, Interruption } from "../../internal/command_line/interruption.ts";
import { print } from "../../internal/command_line/output.ts";
import { AnySignal } from "../../internal/signals.ts";
import type { Lock } from "../client/held_object.ts";
import { asStasherError } from "../errors.ts";
import type { Command } from "./command.ts";
import { CLIENT_OPTIONS, clientOf } from "./inputs.ts";

export const hold: Command = {
  usage: "<name> [value]",
  summary: "Creates an object that exists until the command is interrupted",
  arity: [1, 2],
  options: ["ttl", ...CLIENT_OPTIONS],
  async run(invocation) {
    const [name, value = ""] = invocation.args as [string, string?];
    const ttl = invocation.count("ttl");
    await using client = await clientOf(invocation, "waiting");
    using interruption = new Interruption();
    await using held = await client.hold(name, value, { ttl, signal: interruption.signal });
    await print(invocation, { name, uuid: held.uuid }, held.uuid);
    using stop = new AnySignal(interruption.signal, held.lost);
    await abortable(new Promise(() => {}), stop.signal);
  },
};

export const lock: Command = {
  usage: "<name> [-- program [argument]...]",
  summary: "Waits for a lock, and holds it while a program runs, or until it is interrupted",
  arity: [1, Infinity],
  options: ["ttl", ...CLIENT_OPTIONS],
  async run(invocation) {
    const [name, program, ...args] = invocation.args as [string, ...string[]];
    const ttl = invocation.count("ttl");
    await using client = await clientOf(invocation, "waiting");
    using interruption = new Interruption();
    await using lock = await client.lock(name, { ttl, signal: interruption.signal });
    if (program !== undefined) return await runHolding(lock, program, args, interruption.signal);
    await print(invocation, { name, uuid: lock.uuid, token: lock.token }, `${lock.token}`);
    using stop = new AnySignal(interruption.signal, lock.lost);
    await abortable(new Promise(() => {}), stop.signal);
  },
};

/** An interruption asks the program to end, and the lock is kept until it has. A loss kills it. */
async function runHolding(lock: Lock, program: string, args: string[], interrupted: AbortSignal) {
  const env = { STASHER_LOCK_TOKEN: `${lock.token}` };
  let child: Deno.ChildProcess;
  try {
    child = new Deno.Command(program, { args, env }).spawn();
  } catch (error) {
    throw asStasherError(error, `run ${program}`);
  }
  using stop = new AnySignal(interrupted, lock.lost);
  try {
    const { code } = await abortable(child.status, stop.signal);
    // The program has said what went wrong, so its exit code is passed on without a message.
    if (code !== 0) throw new InterruptedError(code);
  } catch (error) {
    if (!stop.signal.aborted) throw error;
    signalIfRunning(child, "SIGTERM");
    await abortable(child.status, lock.lost).catch(() => signalIfRunning(child, "SIGKILL"));
    await child.status;
    if (!lock.lost.aborted) throw error;
    throw new CommandError("failed", `${lock.lost.reason.message}, so ${program} was killed`);
  }
}

function signalIfRunning(child: Deno.ChildProcess, signal: Deno.Signal): void {
  try {
    child.kill(signal);
  } catch {
    // The program has ended already.
  }
}
