// The clients of this node that wait for a lock stand in a line, and the first is called when the
// name is free. A line only sets the order: the put that creates the object decides who has the lock.
import { asStasherError, StasherError } from "../errors.ts";
import { RESERVED } from "../format/names.ts";
import type { Repository } from "../repository/repository.ts";
import type { ClientResource } from "./handles.ts";
import { Tickets } from "./lock_tickets.ts";

/** How long a client that was called has to take the lock, before the next is called too. */
const TURN_TIME = 1_000;

const linesOf = new WeakMap<Repository, { node: string; lines: Map<string, Line> }>();

/** Takes the last place in the line for a name. */
export function joinLine(repository: Repository, name: string): Place {
  if (!linesOf.has(repository)) {
    linesOf.set(repository, { node: crypto.randomUUID(), lines: new Map() });
  }
  const { node, lines } = linesOf.get(repository)!;
  const line = lines.get(name) ?? new Line(repository, node, name, () => lines.delete(name));
  lines.set(name, line);
  return line.join();
}

/** A client's place. It keeps it until it leaves, even if it lets a turn go by. */
export class Place implements ClientResource {
  readonly #line: Line;
  /** There while the client waits to be called. */
  waiting: PromiseWithResolvers<void> | undefined;

  /** `came` is by the repository's clock. */
  constructor(line: Line, readonly came: number) {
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
  /** Only where other nodes use the store too. */
  readonly #tickets: Tickets | undefined;
  /** Another node's ticket whose turn it is, and when that turn ends. */
  #rival: { ticket: string; until: number } | undefined;
  #isServing = false;
  /** The place whose turn it is. */
  #called: Place | undefined;
  /** Ends the pause that the serving loop is in. */
  #resume: (() => void) | undefined;

  constructor(repository: Repository, node: string, name: string, onEmpty: () => void) {
    this.#repository = repository;
    this.#name = name;
    this.#onEmpty = onEmpty;
    if (repository.store.grace > 0) this.#tickets = new Tickets(repository, node, name);
  }

  join(): Place {
    const place = new Place(this, this.#repository.clock.now());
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
    this.#isServing = true;
    while (this.#first() !== undefined) {
      try {
        while (this.#first() !== undefined) await this.#step();
        await this.#tickets?.withdraw();
      } catch (error) {
        for (const place of this.#places) place.answer(asStasherError(error, "wait for the lock"));
      }
    }
    this.#isServing = false;
  }

  /** Calls the first client, or else waits for what keeps it from its turn. */
  async #step(): Promise<void> {
    const { feed, objects, signal } = this.#repository, tickets = this.#tickets;
    signal.throwIfAborted();
    const after = feed.revision;
    const [[holder]] = await Promise.all([objects.read([this.#name], false), tickets?.read()]);
    const first = this.#first();
    if (first === undefined) return;
    const ticket = holder === undefined ? await tickets?.aheadOf(first.came) : undefined;
    if (ticket !== this.#rival?.ticket) {
      this.#rival = ticket ? { ticket, until: performance.now() + TURN_TIME } : undefined;
    }
    if (holder === undefined && ticket === undefined) return await this.#call(first);
    await tickets?.show(first.came);
    if (this.#rival === undefined) return await this.#change([this.#name], after, Infinity);
    const left = this.#rival.until - performance.now();
    // The other node has let its turn go by, so it is dead or frozen.
    if (left <= 0) await tickets!.delete(this.#rival.ticket);
    else await this.#change([this.#name, RESERVED], after, left);
  }

  #first(): Place | undefined {
    return this.#places.values().find(({ waiting }) => waiting !== undefined);
  }

  async #call(place: Place): Promise<void> {
    if (place.waiting === undefined) return;
    (this.#called = place).answer();
    await this.#change([], 0, TURN_TIME);
    this.#called = undefined;
  }

  /** Pauses until a topic may have changed after a revision, the time is up, or `#resume` is called. */
  async #change(topics: string[], after: number, time: number): Promise<void> {
    if (this.#places.size === 0) return;
    const { feed } = this.#repository;
    const { promise, resolve } = Promise.withResolvers<void>();
    const resume = this.#resume = () => resolve();
    const timer = time === Infinity ? undefined : setTimeout(resume, time);
    for (const topic of topics) feed.wait(topic, after, resume);
    await promise;
    clearTimeout(timer);
    for (const topic of topics) feed.forget(topic, resume);
  }
}
