// What exists when a subscription starts, joined to its changes with no gap and nothing twice.
//
// After each page is read, the cursor catches up with the log. A change to a name of that page is
// folded into it, one to an earlier name is kept for afterwards, and a later page will show the rest.
import { SCAN_PAGE } from "../limits.ts";
import { compareNames, isHierarchy } from "../format/names.ts";
import type { Link } from "../protocol/link.ts";
import type { Requester } from "./link_source.ts";
import { type Change, type Cursor, persist, type Resync } from "./subscription.ts";

export class InitialState {
  readonly #ask: Requester;
  readonly #cursor: Cursor;
  readonly #topic: string;
  #page: Change[] = [];
  /** The last name that the pages have covered, or `undefined` once they have covered all. */
  #after: string | undefined = "";
  /** The changes that the cursor has passed since the last page. They outlast a failed attempt. */
  #passed: (Change | Resync)[] = [];
  readonly #kept: (Change | Resync)[] = [];

  /** The cursor must be attached before a page is read. */
  constructor(ask: Requester, cursor: Cursor, topic: string) {
    this.#ask = ask;
    this.#cursor = cursor;
    this.#topic = topic;
  }

  async readPage(): Promise<void> {
    const after = this.#after!;
    const { objects, last } = await this.#ask("subscribe", (link) => this.#objects(link, after));
    await this.#cursor.catchUp(this.#passed);
    const uuids = new Map<string, string | null>(objects.map(({ name, uuid }) => [name, uuid]));
    for (const change of this.#passed) {
      if (change.resync || compareNames(change.name, after) <= 0) this.#kept.push(change);
      else if (last === undefined || compareNames(change.name, last) <= 0) {
        uuids.set(change.name, change.uuid);
      }
    }
    this.#passed = [];
    this.#after = last;
    this.#page = [...uuids].filter(([, uuid]) => uuid !== null)
      .map(([name, uuid]) => ({ name, uuid }))
      .sort((a, b) => compareNames(a.name, b.name));
  }

  /** The objects, from the page that was read first, and then the changes that were kept. */
  async *changes(signal: AbortSignal): AsyncGenerator<Change | Resync, void> {
    yield* this.#page.splice(0);
    while (this.#after !== undefined) {
      await persist(() => this.readPage(), signal);
      yield* this.#page.splice(0);
    }
    yield* this.#kept.splice(0);
  }

  /** `last` is the page's last name, if more may follow. */
  async #objects(link: Link, after: string) {
    const name = this.#topic;
    if (!isHierarchy(name)) {
      const [found] = await link.call("get", { names: [name], open: false });
      return { objects: found ? [{ name, uuid: found.uuid }] : [], last: undefined };
    }
    const request = {
      hierarchy: name,
      after,
      reverse: false,
      limit: SCAN_PAGE.objects,
      open: false,
    };
    const { objects, more } = await link.call("scan", request);
    return { objects, last: more ? objects.at(-1)!.name : undefined };
  }
}
