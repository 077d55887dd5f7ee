// The clients of this node that wait for a lock stand in a line, and the first is called when the
// name is free. A line only sets the order: the put that creates the object decides who has the lock.
import { asStasherError, StasherError } from "../errors.ts";
import type { Repository } from "../repository/repository.ts";
import type { ClientResource } from "./handles.ts";

/** How long a client that was called has to take the lock, before the next is called too. */
const TURN_TIME = 1_000;

const linesOf = new WeakMap<Repository, Map<string, Line>>();

/** Takes the last place in the line for a name. */
export function joinLine(repository: Repository, name: string): Place {
  const lines = linesOf.get(repository) ?? new Map<string, Line>();
  linesOf.set(repository, lines);
  const line = lines.get(name) ?? new Line(repository, name, () => lines.delete(name));
  lines.set(name, line);
  return line.join();
}

/** A client's place. It keeps it until it leaves, even if it lets a turn go by. */
export class Place implements ClientResource {
  readonly #line: Line;
  /** There while the client waits to be called. */
  waiting: PromiseWithResolvers<void> | undefined;

  constructor(line: Line) {
    this.#line = line;
  }

  turn(): Promise<void> {
    this.answer(new StasherError("failed", "Cannot wait for the lock: a later wait took over"));
    const { promise } = this.waiting = Promise.withResolvers<void>();
    this.#line.notice(this);
    return promise;
  }

  /** Ends the wait, if there is one: with the turn, or with a failure. */
  answer(failure?: StasherError): void {
    if (failure === undefined) this.waiting?.resolve();
    else this.waiting?.reject(failure);
    this.waiting = undefined;
  }

  release(): void {
    this.answer(new StasherError("disconnected", "Cannot wait for the lock: the wait was ended"));
    this.#line.leave(this);
  }
}

class Line {
  readonly #repository: Repository;
  readonly #name: string;
  readonly #onEmpty: () => void;
  readonly #places = new Set<Place>();
  #isServing = false;
  /** The place whose turn it is. */
  #called: Place | undefined;
  /** Ends the pause that the serving loop is in. */
  #resume: (() => void) | undefined;

  constructor(repository: Repository, name: string, onEmpty: () => void) {
    this.#repository = repository;
    this.#name = name;
    this.#onEmpty = onEmpty;
  }

  join(): Place {
    const place = new Place(this);
    this.#places.add(place);
    return place;
  }

  /** A place has begun to wait. If it was its turn, it has lost the lock to another node. */
  notice(place: Place): void {
    if (place === this.#called) this.#resume?.();
    if (!this.#isServing) this.#serve();
  }

  leave(place: Place): void {
    this.#places.delete(place);
    if (this.#places.size === 0) this.#onEmpty();
    if (place === this.#called || this.#places.size === 0) this.#resume?.();
  }

  async #serve(): Promise<void> {
    const { feed, objects, signal } = this.#repository;
    this.#isServing = true;
    try {
      while (this.#first() !== undefined) {
        signal.throwIfAborted();
        const after = feed.revision;
        const [holder] = await objects.read([this.#name], false);
        const first = this.#first();
        if (first === undefined) break;
        await (holder === undefined ? this.#call(first) : this.#change(after));
      }
    } catch (error) {
      for (const place of this.#places) place.answer(asStasherError(error, "wait for the lock"));
    }
    this.#isServing = false;
  }

  #first(): Place | undefined {
    return this.#places.values().find(({ waiting }) => waiting !== undefined);
  }

  async #call(place: Place): Promise<void> {
    const { promise, resolve } = Promise.withResolvers<void>();
    const timer = setTimeout(this.#resume = resolve, TURN_TIME);
    (this.#called = place).answer();
    await promise;
    clearTimeout(timer);
    this.#called = undefined;
  }

  /** Waits until the object may have changed after a revision. */
  async #change(after: number): Promise<void> {
    const { feed } = this.#repository;
    const { promise, resolve } = Promise.withResolvers<void>();
    const waiter = this.#resume = () => resolve();
    feed.wait(this.#name, after, waiter);
    await promise;
    feed.forget(this.#name, waiter);
  }
}
