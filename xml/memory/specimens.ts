// Keeps one empty object of each class that hot code uses. When a class has no object left, a full
// collection drops its shape, and V8 throws away all the code that it compiled for that shape. The
// first parse after an idle spell then took four times as long, again and again.
import { ByteBuffer } from "./byte_buffer.ts";
import { Document } from "../document.ts";
import { Cursor } from "../locks/cursor.ts";
import { SharedLock } from "../locks/lock.ts";
import { NodeView } from "../locks/node_view.ts";
import { Query } from "../locks/query.ts";
import { readOptionsOf } from "../parser/options.ts";
import { DocumentReader } from "../parser/read_document.ts";
import { Serializer } from "../save/serializer.ts";
import { Source } from "../tree/source.ts";
import { NONE } from "../tree/tree.ts";
import { WideWindow } from "../tree/wide_window.ts";

const specimens = new Map<() => unknown, unknown>();

/** Keeps what `make` gives, which runs only the first time. */
export function keepSpecimens(make: () => unknown): void {
  if (!specimens.has(make)) specimens.set(make, make());
}

/** The objects that parse, read and save a document. */
export function documentSpecimens(): unknown {
  const source = Source.of("<a/>");
  const reader = new DocumentReader(source, readOptionsOf({}, 0));
  reader.read(true);
  const { tree } = reader;
  const lifetime = { closedError: () => new Error() };
  const cursor = new Cursor({ tree, lifetime, names: undefined }, NONE);
  const lock: SharedLock = new SharedLock(cursor, () => {}, () => lock);
  using document = new Document(tree);
  return [
    reader,
    document,
    lock,
    new NodeView(cursor),
    new Query(cursor, undefined, () => undefined),
    new Serializer(tree, undefined, new ByteBuffer(0)),
    new WideWindow(source.bytes, source.view, 0, 0),
  ];
}
