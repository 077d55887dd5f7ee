// The statements that a connection keeps compiled on the server.
import { ShapeCache } from "./replies.ts";

export interface Compiled {
  readonly id: number;
  readonly shapes: ShapeCache;
  lastUse: number;
}

const MAX_STATEMENTS = 100;
/** A server that allows more connections than this seldom has them, and a smaller share is slow. */
const MOST_SHARES = 500;
/** The server's memory for a statement grows with its text. In characters, for all together. */
const MAX_TEXT = 1 << 18;

export class StatementCache {
  readonly #byText = new Map<string, Compiled>();
  #capacity = MAX_STATEMENTS;
  #textSize = 0;
  #uses = 0;
  #dropped: number[] = [];

  /** The server limits the statements of all connections together, and idle ones keep theirs. */
  keepToShare(serverLimit: number, connections: number): void {
    if (serverLimit < 0) return;
    this.#capacity = Math.min(MAX_STATEMENTS, serverLimit / Math.min(connections, MOST_SHARES));
  }

  /** For when the server has run out of room anyway. */
  shrink(): void {
    this.#capacity /= 2;
    this.clear();
  }

  get(text: string): Compiled | undefined {
    const compiled = this.#byText.get(text);
    if (compiled !== undefined) compiled.lastUse = ++this.#uses;
    return compiled;
  }

  add(text: string, id: number): Compiled {
    const compiled = { id, shapes: new ShapeCache(), lastUse: ++this.#uses };
    this.#byText.set(text, compiled);
    this.#textSize += text.length;
    return compiled;
  }

  /** Drops the statements that were used longest ago, until `text` would fit. */
  makeRoom(text: string): void {
    const isFull = () =>
      this.#byText.size + 1 > this.#capacity || this.#textSize + text.length > MAX_TEXT;
    while (this.#byText.size > 0 && isFull()) {
      const [oldest] = this.#byText.entries().reduce((a, b) => b[1].lastUse < a[1].lastUse ? b : a);
      this.#drop(oldest);
    }
  }

  clear(): void {
    for (const text of this.#byText.keys()) this.#drop(text);
  }

  /** The statements that the server has yet to be told to close. */
  takeDropped(): number[] {
    return this.#dropped.splice(0);
  }

  #drop(text: string): void {
    this.#dropped.push(this.#byText.get(text)!.id);
    this.#byText.delete(text);
    this.#textSize -= text.length;
  }
}
