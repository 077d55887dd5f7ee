import { BufferedReader, fromStream } from "../../io/mod.ts";

/** Runs a script whose first line of output is the URL that it serves. Disposal ends it. */
export async function startServer(
  script: string,
  args: string[],
): Promise<AsyncDisposable & { url: string }> {
  await using started = new AsyncDisposableStack();
  const command = { args: ["run", "-A", script, ...args], stdout: "piped" as const };
  const child = started.use(new Deno.Command(Deno.execPath(), command).spawn());
  const url = await started.use(new BufferedReader(fromStream(child.stdout))).readLine();
  if (url === null) throw new Error(`Cannot start ${script}: it ended without naming a URL`);
  return Object.assign(started.move(), { url });
}
