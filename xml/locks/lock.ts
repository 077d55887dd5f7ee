// What read locks and write locks have in common.
import { abortable } from "../../internal/abortable.ts";
import { writeAll } from "../../internal/write_all.ts";
import { createAtomicFile, type Writer } from "../../io/mod.ts";
import { SAVE, saveToBytes, saveToString } from "../save/save.ts";
import { isChild, Kind, type Node, type Tree } from "../tree/tree.ts";
import type { ReadLock, SaveOptions, WaitOptions, XmlLock, XmlNode } from "../types.ts";
import type { Cursor } from "./cursor.ts";
import { NodeView } from "./node_view.ts";

const MOVE = "move the lock";

/** The most that goes to a writer at once, so that an abort is noticed. */
const CHUNK = 1 << 20;

export interface LockHooks {
  /** Runs once, when the lock is closed. */
  release(): void;
  /** Runs before each move, and gives the node to move to. */
  beforeMove?: (destination: Node) => Node;
}

/** What both kinds of lock do: move, save and close. */
export class Lock extends NodeView implements XmlLock {
  readonly #cursor: Cursor;
  readonly #release: LockHooks["release"];
  readonly #beforeMove: LockHooks["beforeMove"];

  constructor(cursor: Cursor, hooks: LockHooks) {
    super(cursor);
    this.#cursor = cursor;
    this.#release = hooks.release;
    this.#beforeMove = hooks.beforeMove;
  }

  toRoot(): boolean {
    return this.#moveTo(this.#cursor.open(MOVE).root);
  }

  toParent(): boolean {
    return this.#moveTo(this.#cursor.open(MOVE).parent(this.#cursor.node));
  }

  toFirstChild(): boolean {
    return this.#moveTo(this.#cursor.open(MOVE).firstChild(this.#cursor.node));
  }

  toLastChild(): boolean {
    return this.#moveTo(this.#cursor.open(MOVE).lastChild(this.#cursor.node));
  }

  toNextSibling(): boolean {
    return this.#moveTo(nextSibling(this.#cursor.open(MOVE), this.#cursor.node));
  }

  toPreviousSibling(): boolean {
    return this.#moveTo(previousSibling(this.#cursor.open(MOVE), this.#cursor.node));
  }

  toFirstElementChild(): boolean {
    const tree = this.#cursor.open(MOVE);
    return this.#moveTo(elementFrom(tree, tree.firstChild(this.#cursor.node)));
  }

  toLastElementChild(): boolean {
    const tree = this.#cursor.open(MOVE);
    return this.#moveTo(elementBackFrom(tree, tree.lastChild(this.#cursor.node)));
  }

  toNextElementSibling(): boolean {
    const tree = this.#cursor.open(MOVE);
    return this.#moveTo(elementFrom(tree, nextSibling(tree, this.#cursor.node)));
  }

  toPreviousElementSibling(): boolean {
    const tree = this.#cursor.open(MOVE);
    return this.#moveTo(elementBackFrom(tree, previousSibling(tree, this.#cursor.node)));
  }

  toNode(node: XmlNode | undefined): boolean {
    const tree = this.#cursor.open(MOVE);
    if (node === undefined) return false;
    const target = NodeView.cursorOf(node, MOVE);
    if (target.open(MOVE) === tree) return this.#moveTo(target.node);
    throw new TypeError(`Cannot ${MOVE}: the node is in another document`);
  }

  #moveTo(node: Node): boolean {
    if (node === 0) return false;
    this.#cursor.node = this.#beforeMove === undefined ? node : this.#beforeMove(node);
    return true;
  }

  serialize(options: SaveOptions = {}): string {
    return saveToString(this.#cursor.open(SAVE), options);
  }

  async saveTo(writer: Writer, options: SaveOptions & WaitOptions = {}): Promise<void> {
    await send(saveToBytes(this.#cursor.open(SAVE), options), writer, options.signal);
  }

  async saveFile(path: string | URL, options: SaveOptions & WaitOptions = {}): Promise<void> {
    const bytes = saveToBytes(this.#cursor.open(SAVE), options);
    await using file = await createAtomicFile(path);
    await send(bytes, file, options.signal);
    await file.commit();
  }

  close(): void {
    const { hold } = this.#cursor;
    if (hold.tree === undefined) return;
    hold.tree = undefined;
    this.#release();
  }

  [Symbol.dispose](): void {
    this.close();
  }
}

export class SharedLock extends Lock implements ReadLock {
  readonly #cursor: Cursor;
  readonly #cloneAt: (node: Node) => ReadLock;

  constructor(cursor: Cursor, release: () => void, cloneAt: (node: Node) => ReadLock) {
    super(cursor, { release });
    this.#cursor = cursor;
    this.#cloneAt = cloneAt;
  }

  clone(): ReadLock {
    this.#cursor.open("clone the lock");
    return this.#cloneAt(this.#cursor.node);
  }
}

function nextSibling(tree: Tree, node: Node): Node {
  return isChild(tree.kind(node)) ? tree.next(tree.wholeOf(node)) : 0;
}

function previousSibling(tree: Tree, node: Node): Node {
  return isChild(tree.kind(node)) ? tree.previous(tree.wholeOf(node)) : 0;
}

function elementFrom(tree: Tree, node: Node): Node {
  while (node !== 0 && tree.kind(node) !== Kind.Element) node = tree.next(node);
  return node;
}

function elementBackFrom(tree: Tree, node: Node): Node {
  while (node !== 0 && tree.kind(node) !== Kind.Element) node = tree.previous(node);
  return node;
}

async function send(bytes: Uint8Array, writer: Writer, signal?: AbortSignal): Promise<void> {
  for (let start = 0; start < bytes.length; start += CHUNK) {
    signal?.throwIfAborted();
    await abortable(writeAll(writer, bytes.subarray(start, start + CHUNK)), signal);
  }
}
