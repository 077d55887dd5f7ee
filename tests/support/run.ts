import { fileURLToPath } from "node:url";

/** The checkout's folder, with a final slash. */
export const ROOT = fileURLToPath(new URL("../../", import.meta.url));

export interface RunOptions {
  cwd?: string | undefined;
  env?: Record<string, string> | undefined;
  stdin?: string | Uint8Array | undefined;
}

export interface RunResult {
  code: number;
  stdout: string;
  stderr: string;
}

/** Runs a program to its end, in the checkout unless `cwd` says otherwise. */
export async function run(
  program: string,
  args: string[],
  { cwd = ROOT, env, stdin }: RunOptions = {},
): Promise<RunResult> {
  const child = new Deno.Command(program, {
    args,
    cwd,
    env: { NO_COLOR: "1", ...env },
    stdin: stdin === undefined ? "null" : "piped",
    stdout: "piped",
    stderr: "piped",
  }).spawn();
  // A program may end without reading all its input; its exit code tells the rest.
  const fed = stdin === undefined
    ? undefined
    : new Blob([stdin as BlobPart]).stream().pipeTo(child.stdin).catch(() => {});
  const [{ code, stdout, stderr }] = await Promise.all([child.output(), fed]);
  const decoder = new TextDecoder();
  return { code, stdout: decoder.decode(stdout), stderr: decoder.decode(stderr) };
}

/** Runs the Deno that runs the tests. */
export function runDeno(args: string[], options?: RunOptions): Promise<RunResult> {
  return run(Deno.execPath(), args, options);
}

/** Gives a program's output. Throws, with all that it printed, unless it succeeds. */
export async function succeed(running: Promise<RunResult>): Promise<string> {
  const { code, stdout, stderr } = await running;
  if (code !== 0) throw new Error(`The program exited with ${code}:\n${stdout}${stderr}`);
  return stdout;
}

/** Runs a script of `examples/` and gives its output. Throws unless it succeeds. */
export function runExample(
  name: string,
  args: string[] = [],
  options?: RunOptions,
): Promise<string> {
  return succeed(runDeno(["run", "-A", `${ROOT}examples/${name}`, ...args], options));
}

/** Whether a system program is on the PATH. In CI, where all are installed, a missing one throws. */
export function hasProgram(name: string): boolean {
  const found = new Deno.Command("sh", { args: ["-c", 'command -v "$0"', name] }).outputSync();
  return isInstalled(name, found.success);
}

/** Gives `isFound` back, having noted what is missing for the summary. In CI that throws. */
export function isInstalled(name: string, isFound: boolean): boolean {
  if (!isFound && Deno.env.get("CI")) throw new Error(`CI needs ${name}, which is missing`);
  if (!isFound) noteSkip(`${name} is not installed`);
  return isFound;
}

/** Tells the suite's summary why some tests do not run here. */
export function noteSkip(reason: string): void {
  const log = Deno.env.get("TEST_SKIP_LOG");
  if (log) Deno.writeTextFileSync(log, `${reason}\n`, { append: true });
}
