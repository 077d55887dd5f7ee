// Limits and grants are objects under reserved names. So every node hears of a change to them
// through the log, and a backup carries them.
import { logError } from "../../internal/log.ts";
import type { Grant, IssuedGrant } from "../admin_types.ts";
import { checksumOf, isIntact } from "../format/checksums.ts";
import { messageOf } from "../errors.ts";
import { checkLimits, DEFAULT_LIMITS, type LimitChanges, type NodeLimits } from "../limits.ts";
import { endOf, prefixOf, RESERVED, successorOf } from "../format/names.ts";
import type { Operation, Store, StoredRecord } from "../stores/store.ts";

const LIMITS = "/limits";
const GRANTS = "/grants/";
const TOKEN_PREFIX = "stasher_";
const ID_LENGTH = 16;
/** Stands for a grant that is damaged. It reaches no name, and can be revoked. */
const NO_ACCESS = { hierarchy: RESERVED, readOnly: true };

/** Commits one operation, and tells whether its expectation held. */
type Write = (operation: Operation) => Promise<boolean>;

export class Settings {
  readonly #store: Store;
  readonly #write: Write;
  #limits = DEFAULT_LIMITS;
  /** By the hash of the token. */
  #grants = new Map<string, Grant>();
  #loading: Promise<unknown> = Promise.resolve();
  /** Called whenever the settings may have changed. */
  onChange: (() => void) | undefined;

  constructor(store: Store, write: Write) {
    this.#store = store;
    this.#write = write;
  }

  get limits(): NodeLimits {
    return this.#limits;
  }

  get grants(): ReadonlyMap<string, Grant> {
    return this.#grants;
  }

  /** Reads the settings afresh. One load follows another, so that an older one cannot win. */
  load(): Promise<void> {
    const loaded = this.#loading.then(() => this.#load());
    this.#loading = loaded.catch(() => {});
    return loaded;
  }

  /** Gives the token's key in {@linkcode grants}, having caught up with a grant made elsewhere. */
  async lookUp(token: string): Promise<string> {
    const hash = await hashOf(token);
    if (token.startsWith(TOKEN_PREFIX)) {
      const [stored] = await this.#store.read([GRANTS + hash], false);
      if ((stored !== undefined) !== this.#grants.has(hash)) await this.load();
    }
    return hash;
  }

  async setLimits(changes: LimitChanges): Promise<void> {
    const checked = checkLimits(changes, this.#store.capacity.operations);
    await this.#change(LIMITS, (old) => ({ ...old, ...checked }));
  }

  async grant({ hierarchy, readOnly }: Omit<Grant, "id">): Promise<IssuedGrant> {
    const stored = { hierarchy: prefixOf(hierarchy, "grant"), readOnly };
    const token = TOKEN_PREFIX + crypto.getRandomValues(new Uint8Array(32)).toHex();
    const hash = await hashOf(token);
    await this.#change(GRANTS + hash, () => stored);
    return { id: hash.slice(0, ID_LENGTH), ...stored, token };
  }

  /** Takes the token, or the id of its grant. False if there is no such grant. */
  async revoke(tokenOrId: string): Promise<boolean> {
    await this.load();
    const given = await hashOf(tokenOrId);
    const [hash] = [...this.#grants].find(([hash, { id }]) => hash === given || id === tokenOrId) ??
      [];
    if (hash !== undefined) await this.#change(GRANTS + hash, () => undefined);
    return hash !== undefined;
  }

  async #change(name: string, change: (old?: object) => object | undefined): Promise<void> {
    while (true) {
      const [old] = await this.#store.read([name], true);
      const before = old && parse(name, old);
      const value = change(before);
      const isDamaged = old !== undefined && before === undefined;
      if (!isDamaged && JSON.stringify(value) === JSON.stringify(before)) break;
      const next = value === undefined ? null : settingRecord(value);
      if (await this.#write({ name, expected: old?.uuid, next })) break;
    }
    await this.load();
  }

  async #load(): Promise<void> {
    const store = this.#store;
    const { operations } = store.capacity;
    const [stored] = await store.read([LIMITS], true);
    const limits = { ...DEFAULT_LIMITS, ...(stored && parse(LIMITS, stored)) };
    // A backup may bring limits from a store that takes more.
    limits.maxObjects = Math.min(limits.maxObjects, operations);
    const grants = new Map<string, Grant>();
    for (let from = GRANTS;;) {
      const names = await store.names(from, endOf(GRANTS), operations);
      if (names.length === 0) break;
      (await store.read(names, true)).forEach((record, index) => {
        if (record === undefined) return;
        const name = names[index]!, hash = name.slice(GRANTS.length);
        grants.set(hash, { id: hash.slice(0, ID_LENGTH), ...NO_ACCESS, ...parse(name, record) });
      });
      from = successorOf(names.at(-1)!);
    }
    this.#limits = limits;
    this.#grants = grants;
    this.onChange?.();
  }
}

export function settingRecord(value: object): StoredRecord {
  const bytes = new TextEncoder().encode(JSON.stringify(value));
  const uuid = crypto.randomUUID(), checksums = checksumOf(bytes);
  return { uuid, size: bytes.length, bytes, blob: undefined, checksums, expires: undefined };
}

/** Gives `undefined` for a damaged setting, so that a node can start and have it set again. */
function parse(name: string, record: StoredRecord): object | undefined {
  try {
    if (!isIntact(record)) throw new Error("it does not match its checksum");
    return JSON.parse(new TextDecoder().decode(record.bytes));
  } catch (error) {
    logError("stasher", `The setting ${name} is damaged, and does not apply`, messageOf(error));
    return undefined;
  }
}

/** A token is 256 random bits, so a quick hash is as strong as a slow one. */
async function hashOf(token: string): Promise<string> {
  const digest = await crypto.subtle.digest("SHA-256", new TextEncoder().encode(token));
  return new Uint8Array(digest).toHex();
}
