// Runs a script on a repository under strace, which watches, delays or fails its system calls.
import { hasProgram, ROOT, run, type RunResult } from "../../support/run.ts";

export const HAS_STRACE = Deno.build.os === "linux" && hasProgram("strace");

/**
 * The script has what is defined below. `faulty(file, work)` gives a file of `data/`
 * the name "faulty" while `work` runs, and {@linkcode faultySyncs} picks syncs by that name.
 */
export function underStrace(
  directory: string,
  options: string[],
  script: string,
): Promise<RunResult> {
  const stdin = `import { open, Transaction } from "${ROOT}stasher/mod.ts";
    const directory = Deno.args[0];
    const isTraced = (text) => Deno.readTextFileSync(directory + "/trace").includes(text);
    async function untilTraced(text) {
      while (!isTraced(text)) await new Promise((resolve) => setTimeout(resolve, 1));
    }
    async function faulty(file, work) {
      const names = [directory + "/data/" + file, directory + "/faulty"];
      Deno.renameSync(...names);
      return await work().finally(() => Deno.renameSync(...names.reverse()));
    }
    ${script}`;
  return run("strace", [
    ...["-f", "-qq", "-y", "-o", `${directory}/trace`, ...options],
    ...[Deno.execPath(), "run", "-A", "-", directory],
  ], { stdin });
}

/** Options of strace that inject a fault, such as `error=EIO`, into the faulty file's syncs. */
export function faultySyncs(directory: string, fault: string): string[] {
  const syncs = "fsync,fdatasync";
  return [
    "--seccomp-bpf",
    "-P",
    `${directory}/faulty`,
    "-e",
    `trace=${syncs}`,
    "-e",
    `inject=${syncs}:${fault}`,
  ];
}
