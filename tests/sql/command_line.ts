// Runs sql's command line, and makes the folders that it reads.
import { format } from "node:util";
import { runCommand } from "../../sql/cli/run_command.ts";
import { ROOT, runDeno, type RunResult } from "../support/run.ts";
import { tempDir } from "../support/temp_dir.ts";

export const CLI = ["run", "-A", "--quiet", "--config", `${ROOT}deno.json`, `${ROOT}sql/cli.ts`];

/** Runs it as a process of its own. */
export function spawnCli(args: string[], cwd?: string): Promise<RunResult> {
  return runDeno([...CLI, ...args], { cwd });
}

/** Runs it in this process, which takes a tenth of the time. Paths must be absolute. */
export async function cli(args: string[]): Promise<RunResult> {
  const printed = { stdout: "", stderr: "" };
  const decoder = new TextDecoder();
  using replaced = new DisposableStack();
  const replace = <T, Name extends keyof T>(owner: T, name: Name, standIn: T[Name]) => {
    replaced.adopt(owner[name], (original) => owner[name] = original);
    owner[name] = standIn;
  };
  replace(console, "log", (...parts) => void (printed.stdout += `${format(...parts)}\n`));
  replace(console, "error", (...parts) => void (printed.stderr += `${format(...parts)}\n`));
  replace(Deno.stdout, "write", (bytes) => {
    printed.stdout += decoder.decode(bytes, { stream: true });
    return Promise.resolve(bytes.length);
  });
  const code = await runCommand(args);
  return { code, ...printed };
}

/** A temporary folder with these files, and a way to write more. */
export function folderOf(files: Record<string, string | Uint8Array>) {
  const folder = tempDir();
  const write = (more: typeof files) => {
    for (const [name, content] of Object.entries(more)) {
      const bytes = typeof content === "string" ? new TextEncoder().encode(content) : content;
      Deno.writeFileSync(`${folder.path}/${name}`, bytes);
    }
  };
  write(files);
  return Object.assign(folder, { write });
}
