// What a connection, a pool or a transaction must close before its own end.
/** Something that an owner disposes of. Its `close()` never throws. */
export interface Child {
  close(): void | Promise<void>;
}

/** The open resources that an owner has handed out. */
export class Children {
  #open: Set<Child> | undefined;

  add(child: Child): void {
    (this.#open ??= new Set()).add(child);
  }

  delete(child: Child): void {
    this.#open?.delete(child);
  }

  /** Closes all, newest first. None waits for another, so the time for all is that for one. */
  close(): Promise<unknown> | undefined {
    if (!this.#open?.size) return undefined;
    return Promise.all([...this.#open].reverse().map((child) => child.close()));
  }
}
