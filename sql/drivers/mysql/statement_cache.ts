// The statements that a connection keeps compiled on the server.
import { ParameterKinds } from "./parameter_kinds.ts";
import { type PrepareReply, ShapeCache } from "./replies.ts";

export interface Compiled {
  readonly id: number;
  readonly text: string;
  readonly kinds: ParameterKinds | undefined;
  readonly shapes: ShapeCache;
  lastUse: number;
}

const MAX_STATEMENTS = 100;
/** A server that allows more connections than this seldom has them, and a smaller share is slow. */
const MOST_SHARES = 500;
/** The server's memory for a statement grows with its text. In characters, for all together. */
const MAX_TEXT = 1 << 18;

/** Counts the DDL that any connection of a pool has run. */
export interface Definitions {
  changes: number;
}

/**
 * MySQL keeps its parameters' types, so there a text is compiled once for each set of kinds of value,
 * and again after DDL. MariaDB takes the types anew at every run.
 */
export class StatementCache {
  readonly #keepsTypes: boolean;
  readonly #definitions: Definitions;
  #changesSeen = 0;
  readonly #byText = new Map<string, Compiled[]>();
  readonly #all = new Set<Compiled>();
  #capacity = MAX_STATEMENTS;
  #textSize = 0;
  #uses = 0;
  #dropped: number[] = [];

  constructor(definitions: Definitions, { keepsTypes }: { keepsTypes: boolean }) {
    this.#definitions = definitions;
    this.#keepsTypes = keepsTypes;
  }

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

  get(text: string, params: readonly unknown[]): Compiled | undefined {
    const compiled = this.#keepsTypes ? this.#findTyped(text, params) : this.#byText.get(text)?.[0];
    if (compiled !== undefined) compiled.lastUse = ++this.#uses;
    return compiled;
  }

  add(text: string, params: readonly unknown[], { id, parameterTypes }: PrepareReply): Compiled {
    const kinds = this.#keepsTypes ? new ParameterKinds(parameterTypes, params) : undefined;
    const compiled = { id, text, kinds, shapes: new ShapeCache(), lastUse: ++this.#uses };
    this.#byText.set(text, [...this.#byText.get(text) ?? [], compiled]);
    this.#all.add(compiled);
    this.#textSize += text.length;
    return compiled;
  }

  /** Drops the statements that were used longest ago, until `text` would fit. */
  makeRoom(text: string): void {
    const isFull = () =>
      this.#all.size + 1 > this.#capacity || this.#textSize + text.length > MAX_TEXT;
    while (this.#all.size > 0 && isFull()) {
      this.drop(this.#all.values().reduce((a, b) => b.lastUse < a.lastUse ? b : a));
    }
  }

  /** To be called after DDL. Other connections do not see a temporary table. */
  noteDefinition({ isTemporary }: { isTemporary: boolean }): void {
    if (!isTemporary) this.#definitions.changes++;
    else if (this.#keepsTypes) this.clear();
  }

  clear(): void {
    for (const compiled of this.#all) this.drop(compiled);
  }

  /** The statements that the server has yet to be told to close. */
  takeDropped(): number[] {
    return this.#dropped.splice(0);
  }

  drop(compiled: Compiled): void {
    const { id, text } = compiled;
    const others = this.#byText.get(text)!.filter((other) => other !== compiled);
    if (others.length > 0) this.#byText.set(text, others);
    else this.#byText.delete(text);
    this.#all.delete(compiled);
    this.#dropped.push(id);
    this.#textSize -= text.length;
  }

  #findTyped(text: string, params: readonly unknown[]): Compiled | undefined {
    if (this.#changesSeen !== this.#definitions.changes) {
      this.#changesSeen = this.#definitions.changes;
      this.clear();
    }
    return this.#byText.get(text)?.find(({ kinds }) => kinds!.admit(params));
  }
}
