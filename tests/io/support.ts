import type { Reader, Writer } from "../../io/mod.ts";

export const encode = (text: string) => new TextEncoder().encode(text);
export const decode = (bytes: Uint8Array | null) => bytes && new TextDecoder().decode(bytes);

export function encodeUtf16(text: string, order: "le" | "be"): Uint8Array {
  const view = new DataView(new ArrayBuffer(2 * text.length));
  for (let at = 0; at < text.length; at++) {
    view.setUint16(2 * at, text.charCodeAt(at), order === "le");
  }
  return new Uint8Array(view.buffer);
}

/** Gives `data` in chunks of the given sizes, in rotation. */
export function chunked(
  data: Uint8Array | string,
  sizes = [Infinity],
): Reader & { isClosed: boolean; close(): void } {
  let rest = typeof data === "string" ? encode(data) : data;
  let turn = 0;
  return {
    isClosed: false,
    read(p) {
      if (rest.length === 0) return Promise.resolve(null);
      const size = Math.min(p.length, rest.length, sizes[turn++ % sizes.length]!);
      p.set(rest.subarray(0, size));
      rest = rest.subarray(size);
      return Promise.resolve(size);
    },
    close() {
      this.isClosed = true;
    },
  };
}

/** Takes at most the given sizes at a time, in rotation. */
export class Sink implements Writer {
  readonly writes: Uint8Array[] = [];
  isClosed = false;
  readonly #sizes: number[];

  constructor(sizes = [Infinity]) {
    this.#sizes = sizes;
  }

  get bytes(): Uint8Array {
    return Uint8Array.from(this.writes.flatMap((bytes) => [...bytes]));
  }

  async write(p: Uint8Array): Promise<number> {
    await undefined; // A real transport reads `p` later, too.
    const taken = p.slice(0, this.#sizes[this.writes.length % this.#sizes.length]);
    this.writes.push(taken);
    return taken.length;
  }

  close(): void {
    this.isClosed = true;
  }
}

/** A peer that never answers. */
export const STALLED: Reader & Writer = {
  read: () => new Promise(() => {}),
  write: () => new Promise(() => {}),
};
