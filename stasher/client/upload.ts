// Prepares a transaction's values for a put, and uploads the large ones first.
import { abortable } from "../../internal/abortable.ts";
import { fromStream, type Reader } from "../../io/mod.ts";
import { checkSize, CHUNK_SIZE, MAX_INLINE_TOTAL, MAX_INLINE_VALUE } from "../limits.ts";
import { type Link, release } from "../protocol/link.ts";
import type { RequestedOperation } from "../protocol/messages.ts";
import type { Step, Value } from "./transaction.ts";

const encoder = new TextEncoder();
/** The streams and readers that a put has read. Another would store only what is left of them. */
const spent = new WeakSet<object>();

type Source = Exclude<Value, string | ArrayBuffer>;

/** Turns a transaction's steps into a put's operations, sending the large values ahead. */
export class Uploader {
  readonly operations: RequestedOperation[] = [];
  readonly #link: Link;
  readonly #handles: number[] = [];
  readonly #large: { source: Source; at: number }[] = [];
  #total = 0;
  #inlineTotal = 0;

  constructor(link: Link, steps: readonly Step[]) {
    this.#link = link;
    let known = 0;
    for (const { action, name, expected, value, expireIn } of steps) {
      const source = typeof value === "string" ? encoder.encode(value) : value;
      let bytes;
      if (source instanceof Uint8Array && this.#takeInline(source.length)) bytes = source;
      else if (source !== undefined) {
        known += source instanceof Uint8Array
          ? source.length
          : source instanceof Blob
          ? source.size
          : 0;
        this.#large.push({ source, at: this.operations.length });
      }
      this.operations.push({ action, name, expected, bytes, handle: 0, expireIn });
    }
    checkSize(this.#inlineTotal + known, link.state.limits.maxObjectSize);
    this.#total = this.#inlineTotal;
  }

  get hasUploads(): boolean {
    return this.#large.length > 0;
  }

  async upload(
    options: { signal: AbortSignal; onProgress?: ((bytes: number) => void) | undefined },
  ) {
    for (const { source, at } of this.#large) {
      const operation = this.operations[at]!;
      await spend(source, operation.name);
      for await (const chunk of chunksOf(source, options.signal)) {
        checkSize(this.#total += chunk.length, this.#link.state.limits.maxObjectSize);
        const isFirst = operation.handle === 0;
        if (isFirst && this.#takeInline(chunk.length)) operation.bytes = new Uint8Array(chunk);
        else {
          const staged = this.#link.call("stage", { handle: operation.handle, bytes: chunk });
          const releaseLate = (handle: number) => release(this.#link, [handle]);
          operation.handle = await abortable(staged, options.signal, releaseLate);
          if (isFirst) this.#handles.push(operation.handle);
        }
        options.onProgress?.(this.#total);
      }
      if (operation.handle === 0) operation.bytes ??= new Uint8Array();
    }
  }

  release(): void {
    release(this.#link, this.#handles);
  }

  #takeInline(size: number): boolean {
    if (size > MAX_INLINE_VALUE || this.#inlineTotal + size > MAX_INLINE_TOTAL) return false;
    this.#inlineTotal += size;
    return true;
  }
}

/** Notes that a source is about to be read, and throws if it can no longer give its whole value. */
async function spend(source: Source, name: string): Promise<void> {
  if (source instanceof Uint8Array || source instanceof Blob) return;
  if (spent.has(source)) {
    const position = await (source as Partial<Deno.FsFile>).seek?.(0, Deno.SeekMode.Current);
    if (position !== 0) {
      throw new TypeError(`Cannot put ${JSON.stringify(name)}: its stream was read already`);
    }
  }
  spent.add(source);
}

/** Full chunks, and then what is left, if anything. Each is valid until the next is asked for. */
async function* chunksOf(
  source: Source,
  signal: AbortSignal | undefined,
): AsyncGenerator<Uint8Array> {
  if (source instanceof Uint8Array) {
    for (let at = 0; at < source.length; at += CHUNK_SIZE) {
      yield source.subarray(at, at + CHUNK_SIZE);
    }
    return;
  }
  const stream = source instanceof Blob ? source.stream() : source;
  await using adapter = stream instanceof ReadableStream ? fromStream(stream) : undefined;
  const reader = adapter ?? stream as Reader;
  const buffer = new Uint8Array(CHUNK_SIZE);
  for (let size: number | null = 0; size !== null;) {
    let filled = 0;
    while (filled < CHUNK_SIZE && size !== null) {
      size = await abortable(reader.read(buffer.subarray(filled)), signal);
      filled += size ?? 0;
    }
    if (filled > 0) yield buffer.subarray(0, filled);
  }
}
