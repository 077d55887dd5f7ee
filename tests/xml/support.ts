import assert from "node:assert/strict";
import type { Reader } from "../../io/mod.ts";
import {
  parse,
  type ParseOptions,
  type ReadLock,
  type WriteLock,
  type XmlDocument,
  type XmlLock,
  type XmlNode,
  XmlSyntaxError,
} from "../../xml/mod.ts";

export const DECLARATION = '<?xml version="1.0" encoding="UTF-8"?>\n';

/** Puts the lock on the root, and makes its disposal close the document too. */
function owning<T extends XmlLock>(doc: XmlDocument, lock: T): T {
  lock.toRoot();
  return Object.assign(lock, { [Symbol.dispose]: () => doc.close() });
}

export async function readRoot(
  input: string | Uint8Array,
  options?: ParseOptions,
): Promise<ReadLock> {
  const doc = parse(input, options);
  return owning(doc, await doc.readLock());
}

export async function writeRoot(input: string): Promise<WriteLock> {
  const doc = parse(input);
  return owning(doc, await doc.writeLock());
}

/** The saved document, without its declaration and last line end. */
export function saved(lock: XmlLock, indent?: boolean | number | string): string {
  return lock.serialize({ indent }).slice(DECLARATION.length, -1);
}

export async function resaved(input: string | Uint8Array, options?: ParseOptions): Promise<string> {
  using reader = await readRoot(input, options);
  return saved(reader);
}

export async function textOf(input: string | Uint8Array, options?: ParseOptions): Promise<string> {
  using reader = await readRoot(input, options);
  return reader.text;
}

/** All that a reader can tell of each node, in document order. */
export function describe(lock: XmlNode, expression = "//node()"): unknown[] {
  return lock.select(expression).map((node) => {
    const { type, name, prefix, uri, text } = node;
    const depth = node.evaluate("count(ancestor::*)");
    return { depth, type, name, prefix, uri, text, attributes: node.attributes() };
  });
}

export async function assertRoundTrip(lock: XmlLock): Promise<void> {
  using again = await readRoot(lock.serialize());
  assert.deepEqual(describe(again), describe(lock));
}

export function syntaxErrorOf(input: string | Uint8Array, options?: ParseOptions): XmlSyntaxError {
  try {
    parse(input, options).close();
  } catch (error) {
    if (error instanceof XmlSyntaxError) return error;
    throw error;
  }
  assert.fail(`accepted: ${input}`);
}

/** Strings give their UTF-8, and numbers a byte each. */
export function bytesOf(...parts: (string | number | Uint8Array)[]): Uint8Array {
  const encoder = new TextEncoder();
  return Uint8Array.from(
    parts.flatMap((part) =>
      typeof part === "number"
        ? [part]
        : [...typeof part === "string" ? encoder.encode(part) : part]
    ),
  );
}

/** The bytes of a preserved save. */
export async function preservedBytes(lock: XmlLock): Promise<Uint8Array> {
  const chunks: Uint8Array<ArrayBuffer>[] = [];
  const write = (chunk: Uint8Array) => Promise.resolve((chunks.push(chunk.slice()), chunk.length));
  await lock.saveTo({ write }, { preserve: true });
  return await new Blob(chunks).bytes();
}

/** A reader that gives at most `size` bytes at a time. */
export function trickle(bytes: Uint8Array, size: number): Reader {
  let offset = 0;
  return {
    read(into) {
      const chunk = bytes.subarray(offset, offset + Math.min(size, into.length));
      into.set(chunk);
      offset += chunk.length;
      return Promise.resolve(chunk.length || null);
    },
  };
}
