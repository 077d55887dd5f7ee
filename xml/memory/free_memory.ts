/** Below this many bytes, the call costs more than it saves. */
const WORTH_FREEING = 1 << 16;

/**
 * Frees an array that nothing will read again. Left to the collector, it would lie there while the
 * next document took fresh pages from the system, which costs more than parsing into them.
 */
export function freeMemory(array: Uint8Array | Int32Array): void {
  const buffer = array.buffer as ArrayBuffer;
  if (buffer.byteLength >= WORTH_FREEING) buffer.transfer(0);
}
