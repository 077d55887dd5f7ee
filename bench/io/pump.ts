import type { Reader, Writer } from "../../io/mod.ts";

const output = crypto.getRandomValues(new Uint8Array(65_536));
const input = new Uint8Array(65_536);

/** Sends `megabytes` from one end of a connection to the other, and gives that number. */
export async function pump(from: Writer, to: Reader, megabytes: number): Promise<number> {
  const total = megabytes * 1e6;
  const send = async () => {
    for (let rest = total; rest > 0;) rest -= await from.write(output.subarray(0, rest));
  };
  const receive = async () => {
    for (let rest = total; rest > 0;) rest -= (await to.read(input))!;
  };
  await Promise.all([send(), receive()]);
  return megabytes;
}
