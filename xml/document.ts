// A document, which hands out the locks on its tree.
import { optionsCheck } from "../internal/check_options.ts";
import { Lifetime } from "../internal/lifetime.ts";
import { Cursor } from "./locks/cursor.ts";
import { ExclusiveLock } from "./locks/exclusive_lock.ts";
import { SharedLock } from "./locks/lock.ts";
import { type Access, LockQueue } from "./locks/lock_queue.ts";
import { type Node, NONE, Tree } from "./tree/tree.ts";
import type {
  ReadLock,
  WaitOptions,
  WriteLock,
  WriteLockOptions,
  XmlDoctype,
  XmlDocument,
  XmlLock,
} from "./types.ts";

const LOCK = "lock the document";
const checkOptions = optionsCheck<WriteLockOptions>(LOCK, { signal: true, keepLayout: true });

/** Owns a tree and the locks on it. */
export class Document implements XmlDocument {
  readonly #lifetime = new Lifetime("XmlDocument");
  readonly #queue = new LockQueue();
  readonly #locks = new Set<XmlLock>();
  #tree: Tree | undefined;

  constructor(tree: Tree) {
    this.#tree = tree;
  }

  get doctype(): XmlDoctype | undefined {
    const { doctype } = this.#open("read the doctype");
    if (doctype === undefined) return undefined;
    const { name, publicId, systemId, internalSubset } = doctype;
    const instructions = doctype.instructions.map((instruction) => ({ ...instruction }));
    return { name, publicId, systemId, internalSubset, instructions };
  }

  get skippedEntities(): string[] {
    return [...this.#open("list the skipped entities").skippedEntities];
  }

  readLock(options: WaitOptions = {}): Promise<ReadLock> {
    return this.#request("read", options, (lifetime) => this.#createReadLock(lifetime, NONE));
  }

  writeLock(options: WriteLockOptions = {}): Promise<WriteLock> {
    const keepsLayout = Boolean(options?.keepLayout);
    if (keepsLayout && this.#tree?.lacksBlanks) {
      const cause = '"keepLayout" needs the whitespace that "ignoreBlanks" dropped';
      return Promise.reject(new TypeError(`Cannot ${LOCK}: ${cause}`));
    }
    return this.#request("write", options, (lifetime) => {
      const cursor = new Cursor({ tree: this.#tree, lifetime, names: undefined }, NONE);
      const release = () => this.#release(lock, lifetime);
      const lock: WriteLock = new ExclusiveLock(cursor, release, keepsLayout);
      this.#locks.add(lock);
      return lock;
    });
  }

  close(): void {
    if (!this.#lifetime.end()) return;
    this.#queue.refuseAll(() => this.#lifetime.closedError(LOCK));
    if (this.#locks.size > 0) { for (const lock of [...this.#locks].reverse()) lock.close(); }
    this.#tree!.source.free();
    this.#tree!.free();
    this.#tree = undefined;
  }

  [Symbol.dispose](): void {
    this.close();
  }

  #open(action: string): Tree {
    this.#lifetime.assertOpen(action);
    return this.#tree!;
  }

  async #request<T>(
    access: Access,
    options: WaitOptions,
    create: (lifetime: Lifetime) => T,
  ): Promise<T> {
    checkOptions(options);
    const { signal } = options;
    this.#open(LOCK);
    signal?.throwIfAborted();
    // Made now, so that a leak is traced to this call and not to the release that let it in.
    const lifetime = new Lifetime(access === "read" ? "ReadLock" : "WriteLock");
    if (this.#queue.tryEnter(access)) return create(lifetime);
    try {
      return await this.#queue.request(access, () => create(lifetime), signal);
    } catch (error) {
      lifetime.end();
      throw error;
    }
  }

  #createReadLock(lifetime: Lifetime, node: Node): ReadLock {
    const cursor = new Cursor({ tree: this.#tree, lifetime, names: undefined }, node);
    const lock: ReadLock = new SharedLock(cursor, () => this.#release(lock, lifetime), (node) => {
      this.#queue.share();
      return this.#createReadLock(new Lifetime("ReadLock"), node);
    });
    this.#locks.add(lock);
    return lock;
  }

  #release(lock: XmlLock, lifetime: Lifetime): void {
    lifetime.end();
    this.#locks.delete(lock);
    this.#queue.release();
  }
}

/**
 * Makes a document with no nodes. The first element appended to it becomes the root.
 *
 * @example
 * ```ts
 * import { createDocument } from "@scopekit/core/xml";
 *
 * using doc = createDocument();
 * using writer = await doc.writeLock();
 * writer.appendElement("memo", { attributes: { to: "all" } }).appendText("Fish & chips");
 * console.log(writer.serialize());
 * ```
 */
export function createDocument(): XmlDocument {
  return new Document(new Tree());
}
