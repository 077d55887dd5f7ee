import { fileURLToPath } from "node:url";
import { runDeno } from "../../tests/support/run.ts";

/** The peak memory, in MB, of each side of a transfer of `size` bytes. */
export async function measureTransfer(
  direction: string,
  transport: string,
  size = 1e9,
): Promise<{ server: number; agent: number }> {
  const script = fileURLToPath(new URL("transfer.ts", import.meta.url));
  const { code, stdout, stderr } = await runDeno([
    "run",
    "-A",
    script,
    direction,
    transport,
    `${size}`,
  ]);
  if (code !== 0) throw new Error(`Cannot measure the ${direction}: ${stderr}`);
  return JSON.parse(stdout);
}
