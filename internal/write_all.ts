/** Writes all of `bytes` to a writer that may take only a part at a time. */
export async function writeAll(
  writer: { write(p: Uint8Array): Promise<number> },
  bytes: Uint8Array,
): Promise<void> {
  for (let done = 0; done < bytes.length;) {
    const taken = await writer.write(done === 0 ? bytes : bytes.subarray(done));
    if (!(taken > 0)) throw new Deno.errors.WriteZero("Cannot write: the transport took no bytes");
    done += taken;
  }
}
