import { fileURLToPath } from "node:url";
import { run } from "../../tests/support/run.ts";

/** The peak memory, in MB, of each side of a transfer of 1 GB. */
export async function measureTransfer(
  direction: string,
  transport: string,
): Promise<{ server: number; agent: number }> {
  const script = fileURLToPath(new URL("transfer.ts", import.meta.url));
  const command = [Deno.execPath(), "run", "-A", script, direction, transport];
  // Through a shell that stays, since on Linux a child's peak starts at its parent's.
  const { code, stdout, stderr } = await run("sh", ["-c", '"$@"; exit $?', "sh", ...command]);
  if (code !== 0) throw new Error(`Cannot measure the ${direction}: ${stderr}`);
  return JSON.parse(stdout);
}
