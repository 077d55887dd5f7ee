// Runs sql's command line, and makes the folders that it reads.
import { ROOT, runDeno, type RunResult } from "../support/run.ts";
import { tempDir } from "../support/temp_dir.ts";

export const CLI = ["run", "-A", "--quiet", "--config", `${ROOT}deno.json`, `${ROOT}sql/cli.ts`];

export function cli(args: string[], cwd?: string): Promise<RunResult> {
  return runDeno([...CLI, ...args], { cwd });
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
