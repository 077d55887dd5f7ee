import process from "node:process";
import { fileURLToPath } from "node:url";
import { runDeno } from "../../tests/support/run.ts";

/** The most resident memory that this process has had, in MB. */
export function peakMemory(): number {
  // On Linux a process's maxRSS starts from that of its parent.
  if (Deno.build.os === "linux") {
    const status = Deno.readTextFileSync("/proc/self/status");
    return Number(/VmHWM:\s*(\d+)/.exec(status)![1]) * 1024 / 1e6;
  }
  return process.resourceUsage().maxRSS * 1024 / 1e6;
}

/** Runs a script whose last line of output is its {@linkcode peakMemory}, and gives that. */
export async function peakMemoryOf(script: URL, args: string[] = []): Promise<number> {
  const { code, stdout, stderr } = await runDeno(["run", "-A", fileURLToPath(script), ...args]);
  if (code !== 0) throw new Error(`Cannot measure ${script}: ${stderr}`);
  return Number(stdout.trim().split("\n").at(-1));
}
