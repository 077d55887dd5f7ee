// Keeps the rows that a cursor has fetched, as the server sent them, to be read again in any order.
import { Buffer } from "node:buffer";
import { writeAll } from "../../../internal/write_all.ts";
import type { RowHandler } from "./replies.ts";

interface Page {
  readonly firstRow: number;
  readonly size: number;
  /** Its bytes, or where they are in the file. Each row follows its length. */
  place: Buffer | number;
}

const PAGE_SIZE = 1 << 16;
const LENGTH_SIZE = 4;
/** Pages past this many bytes go to a temporary file, if the process may write one. */
const MAX_IN_MEMORY = 1 << 24;

export class RowSpool {
  rowCount = 0;
  readonly #pages: Page[] = [];
  #open = { firstRow: 0, size: 0, place: Buffer.alloc(0) };
  /** The pages before this one are in the file. */
  #firstInMemory = 0;
  #inMemory = 0;
  #file: { handle: Deno.FsFile; path: string; size: number } | undefined;

  readonly add: RowHandler = (bytes, start, end) => {
    const needed = LENGTH_SIZE + end - start;
    if (this.#open.size + needed > this.#open.place.length) {
      const place = Buffer.allocUnsafeSlow(Math.max(PAGE_SIZE, needed));
      this.#pages.push(this.#open = { firstRow: this.rowCount, size: 0, place });
      this.#inMemory += place.length;
    }
    const page = this.#open;
    page.place.writeUInt32LE(end - start, page.size);
    page.place.set(bytes.subarray(start, end), page.size + LENGTH_SIZE);
    page.size += needed;
    this.rowCount++;
  };

  /** Moves the full pages to the file, once they are too many to keep in memory. */
  async spill(): Promise<void> {
    if (this.#inMemory <= MAX_IN_MEMORY) return;
    const file = this.#file ??= await openTemporaryFile();
    if (file === undefined) return;
    await file.handle.seek(file.size, Deno.SeekMode.Start);
    for (; this.#firstInMemory < this.#pages.length - 1; this.#firstInMemory++) {
      const page = this.#pages[this.#firstInMemory]!;
      const bytes = page.place as Buffer;
      await writeAll(file.handle, bytes.subarray(0, page.size));
      page.place = file.size;
      file.size += page.size;
      this.#inMemory -= bytes.length;
    }
  }

  /** Gives `onRow` up to `count` rows from the one at `start`. */
  async read(start: number, count: number, onRow: RowHandler): Promise<void> {
    const end = Math.min(start + count, this.rowCount);
    for (let index = this.#pageOf(start), row = start; row < end; index++) {
      const page = this.#pages[index]!;
      const bytes = await this.#load(page);
      row = page.firstRow;
      for (let at = 0; at < page.size && row < end; row++) {
        const rowStart = at + LENGTH_SIZE;
        at = rowStart + bytes.readUInt32LE(at);
        if (row >= start) onRow(bytes, rowStart, at);
      }
    }
  }

  async close(): Promise<void> {
    const file = this.#file;
    this.#file = undefined;
    this.#pages.length = 0;
    if (file === undefined) return;
    file.handle.close();
    if (Deno.build.os === "windows") await Deno.remove(file.path);
  }

  #pageOf(row: number): number {
    let [low, high] = [0, this.#pages.length - 1];
    while (low < high) {
      const middle = (low + high + 1) >> 1;
      if (this.#pages[middle]!.firstRow <= row) low = middle;
      else high = middle - 1;
    }
    return low;
  }

  async #load({ place, size }: Page): Promise<Buffer> {
    if (typeof place !== "number") return place;
    const { handle } = this.#file!;
    const bytes = Buffer.allocUnsafeSlow(size);
    await handle.seek(place, Deno.SeekMode.Start);
    for (let filled = 0; filled < size;) {
      const read = await handle.read(bytes.subarray(filled));
      if (read === null) {
        throw new Deno.errors.UnexpectedEof("a cursor's temporary file is cut short");
      }
      filled += read;
    }
    return bytes;
  }
}

/** Nothing, and no prompt, without leave to read and write files. */
async function openTemporaryFile() {
  const isGranted = (name: "read" | "write") =>
    Deno.permissions.querySync({ name }).state === "granted";
  if (!isGranted("read") || !isGranted("write")) return undefined;
  const path = await Deno.makeTempFile({ prefix: "scopekit-cursor-" });
  const handle = await Deno.open(path, { read: true, write: true });
  // Once the file is unlinked, the system frees it even if the process is killed.
  if (Deno.build.os !== "windows") await Deno.remove(path);
  return { handle, path, size: 0 };
}
