// A map with strings for keys. A `Map` would enter each key in the runtime's table of strings, where
// it stays until a full collection: a stream of names that all differ would grow by 100 MB.

/** Unknown to a document's author, who thus cannot choose names that all collide. */
export const HASH_SEED: number = Math.random() * 2 ** 32 | 0;

export function mixHash(hash: number, unit: number): number {
  return Math.imul(hash ^ hash >>> 15 ^ unit, 0x9e3779b1);
}

interface Entry<T> {
  readonly key: string;
  value: T;
  readonly collision: Entry<T> | undefined;
}

export class TextMap<T> {
  size = 0;
  readonly #byHash = new Map<number, Entry<T>>();

  get(key: string): T | undefined {
    return find(this.#byHash.get(hashOf(key)), key)?.value;
  }

  /** Gives back `value`. */
  set(key: string, value: T): T {
    const hash = hashOf(key);
    const collision = this.#byHash.get(hash);
    const entry = find(collision, key);
    if (entry !== undefined) return entry.value = value;
    this.#byHash.set(hash, { key, value, collision });
    this.size++;
    return value;
  }
}

function find<T>(entry: Entry<T> | undefined, key: string): Entry<T> | undefined {
  while (entry !== undefined && entry.key !== key) entry = entry.collision;
  return entry;
}

function hashOf(text: string): number {
  let hash = HASH_SEED;
  for (let i = 0; i < text.length; i++) hash = mixHash(hash, text.charCodeAt(i));
  return hash;
}
