// Copies all of a reader to a writer.
import { abortable } from "../internal/abortable.ts";
import { optionsCheck } from "../internal/check_options.ts";
import { delay } from "../internal/delay.ts";
import { writeAll } from "../internal/write_all.ts";
import { checkBufferSize } from "./wrapping/buffer_size.ts";
import type { Reader, Writer } from "./types.ts";

/** Options of {@linkcode copy}. */
export interface CopyOptions {
  /** Called after each chunk, with the number of bytes copied so far. */
  onProgress?: ((bytes: number) => void) | undefined;
  /** The size of a chunk. The default is 64 KiB. */
  bufferSize?: number | undefined;
  /** Stops the copy with the signal's reason. The chunk in flight may be lost. */
  signal?: AbortSignal | undefined;
}

const checkOptions = optionsCheck<CopyOptions>("copy", {
  onProgress: true,
  bufferSize: true,
  signal: true,
});

/**
 * Writes all that `reader` gives to `writer`, and tells how many bytes that was. It closes neither.
 *
 * @example
 * ```ts
 * import { copy, fromStream } from "@scopekit/core/io";
 *
 * await using input = fromStream(new Blob(["hello\n"]).stream());
 * await copy(input, Deno.stdout, { onProgress: (bytes) => console.log(`${bytes} bytes`) });
 * ```
 */
export async function copy(
  reader: Reader,
  writer: Writer,
  options: CopyOptions = {},
): Promise<number> {
  checkOptions(options);
  const { onProgress, signal } = options;
  const buffer = new Uint8Array(checkBufferSize(options.bufferSize));
  for (let total = 0;;) {
    signal?.throwIfAborted();
    const size = await abortable(reader.read(buffer), signal);
    if (size === null) return total;
    if (size === 0) {
      await delay(0, signal);
      continue;
    }
    await abortable(writeAll(writer, buffer.subarray(0, size)), signal);
    total += size;
    onProgress?.(total);
  }
}
