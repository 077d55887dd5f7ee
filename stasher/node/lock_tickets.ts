// Orders the lines that several nodes have for one lock. Without it, the node of the last holder
// would hear first that the name is free, and its clients would keep the lock among themselves.
//
// A line that has to wait stores a ticket, `/waiting/<hash of the name>/<time>/<node>`, with the time
// at which its first client came. Tickets only set the order, so any node may delete a stale one.
import { endOf, WAITING } from "../format/names.ts";
import type { Repository } from "../repository/repository.ts";
import { settingRecord } from "../repository/settings.ts";
import { ANYTHING, type Operation, PRESENT } from "../stores/store.ts";

/** A dead node's ticket goes after this long, if no other line has met it by then. */
const TICKET_LIFE = 24 * 3_600_000;
const MOST_TICKETS = 100;

export class Tickets {
  readonly #repository: Repository;
  readonly #node: string;
  readonly #prefix: Promise<string>;
  /** The tickets as they were last read, earliest first. */
  #all: string[] = [];
  /** The ticket that this line last stored. */
  #own: string | undefined;

  constructor(repository: Repository, node: string, name: string) {
    this.#repository = repository;
    this.#node = node;
    this.#prefix = crypto.subtle.digest("SHA-256", new TextEncoder().encode(name))
      .then((hash) => `${WAITING}${new Uint8Array(hash, 0, 16).toHex()}/`);
  }

  async read(): Promise<void> {
    const from = await this.#prefix;
    this.#all = await this.#repository.store.names(from, endOf(from), MOST_TICKETS);
  }

  /** The earliest ticket of another node, if it is before that of a client who came at `time`. */
  async aheadOf(time: number): Promise<string | undefined> {
    const own = await this.#nameFor(time);
    return this.#all.find((ticket) => ticket < own && !ticket.endsWith(this.#node));
  }

  /** Makes this line's ticket that of a client who came at `time`. */
  async show(time: number): Promise<void> {
    const name = await this.#nameFor(time), old = this.#own;
    if (name === old && this.#all.includes(name)) return;
    const next = { ...settingRecord({}), expires: this.#repository.clock.deadline(TICKET_LIFE) };
    this.#own = name;
    // Two puts, since deleting the old ticket is refused if it is gone. They still share a commit.
    await Promise.all([
      old !== undefined && old !== name && this.delete(old),
      this.#repository.write([{ name, expected: ANYTHING, next }]),
    ]);
  }

  async withdraw(): Promise<void> {
    const own = this.#own;
    this.#own = undefined;
    if (own !== undefined) await this.delete(own);
  }

  async delete(name: string): Promise<void> {
    const deletion: Operation = { name, expected: PRESENT, next: null };
    await this.#repository.write([deletion]);
  }

  async #nameFor(time: number): Promise<string> {
    return `${await this.#prefix}${`${time}`.padStart(16, "0")}/${this.#node}`;
  }
}
