// Node's `Buffer` alone turns bytes into a string at the speed of a copy. A string is also the one
// thing that the runtime searches natively.

export interface NodeBuffer {
  toString(encoding: "utf8", start: number, end: number): string;
  latin1Slice(start: number, end: number): string;
}

type Globals = { Buffer: { from(buffer: ArrayBufferLike, at: number, size: number): NodeBuffer } };

/** The global loads on first use, whereas importing node:buffer would slow every program's start. */
export function asBuffer({ buffer, byteOffset, length }: Uint8Array): NodeBuffer {
  return (globalThis as unknown as Globals).Buffer.from(buffer, byteOffset, length);
}
