import assert from "node:assert/strict";
import { parse, records, type XmlDocument } from "../../xml/mod.ts";
import type { ScopeCase } from "../support/scope_case.ts";

/** A writer gets its turn only if no other lock is held. */
async function assertUnlocked(doc: XmlDocument): Promise<void> {
  using writer = await doc.writeLock();
  assert.ok(writer.toRoot());
}

export const scopeCases: ScopeCase[] = [
  {
    type: "XmlDocument",
    release: "sync",
    async open() {
      const doc = parse("<a/>");
      const reader = await doc.readLock();
      return {
        resource: doc,
        use: () => doc.readLock(),
        assertReleased: () => assert.throws(() => reader.toRoot(), Deno.errors.BadResource),
      };
    },
  },
  {
    type: "ReadLock",
    release: "sync",
    async open(fixtures) {
      const doc = fixtures.use(parse("<a/>"));
      const reader = await doc.readLock();
      return {
        resource: reader,
        use: () => reader.text,
        assertReleased: () => assertUnlocked(doc),
      };
    },
  },
  {
    type: "WriteLock",
    release: "sync",
    async open(fixtures) {
      const doc = fixtures.use(parse("<a/>"));
      const writer = await doc.writeLock();
      return {
        resource: writer,
        use: () => writer.appendComment("late"),
        assertReleased: () => assertUnlocked(doc),
      };
    },
  },
  {
    type: "XmlRecords",
    release: "async",
    async open() {
      let isCancelled = false;
      const stream = new ReadableStream<Uint8Array>({
        start: (controller) => controller.enqueue(new TextEncoder().encode("<a><b/><b/>")),
        cancel: () => void (isCancelled = true),
      });
      const found = records(stream, "/a/b");
      await found.next();
      return {
        resource: found,
        use: () => found.next(),
        assertReleased: () => assert.ok(isCancelled),
      };
    },
  },
];
