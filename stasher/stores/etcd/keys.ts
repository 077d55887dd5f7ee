// The keys that a repository has in etcd.
import { decodeUtf8 } from "../../format/codec.ts";
import { endOf } from "../../format/names.ts";
import type { Base64, KeyValue } from "./api.ts";

const encoder = new TextEncoder();
const ROOT = "/stasher/";
const TIME_DIGITS = 14;

/** The range of the keys of all the repositories, or of those that come after one. */
export function repositoriesAfter(repository: string | undefined) {
  const from = repository === undefined ? ROOT : endOf(`${ROOT}${repository}/`);
  return { key: btoa(from), range_end: btoa(endOf(ROOT)) };
}

export function repositoryOf({ key }: KeyValue): string {
  return atob(key).slice(ROOT.length).split("/")[0]!;
}

/** Where a repository keeps what. All its keys start with `/stasher/<repository>/`. */
export class Keys {
  readonly #prefix: string;
  /** The format, the repository's uuid and the epoch. */
  readonly state: Base64;
  /** The entry of the last commit. Its history is the change log. */
  readonly log: Base64;

  constructor(repository: string) {
    this.#prefix = `${ROOT}${repository}/`;
    this.state = this.#of("state");
    this.log = this.#of("log");
  }

  object(name: string): Base64 {
    return this.#of(`objects/${name}`);
  }

  /** Exists while the object has a blob. */
  hasBlob(name: string): Base64 {
    return this.#of(`large/${name}`);
  }

  /** An entry of the index by time. It may outlast the record that it was made for. */
  expiry(expires: number, name: string): Base64 {
    return this.#of(`expiry/${expires.toString(16).padStart(TIME_DIGITS, "0")}/${name}`);
  }

  parseExpiry(kv: KeyValue): { name: string; expires: number } {
    const entry = this.nameOf(kv);
    return {
      name: entry.slice(TIME_DIGITS + 1),
      expires: parseInt(entry.slice(0, TIME_DIGITS), 16),
    };
  }

  objects(from: string, to: string | undefined) {
    const range_end = to === undefined ? this.within("objects/").range_end : this.object(to);
    return { key: this.object(from), range_end };
  }

  chunk(blob: string, index: number): Base64 {
    return this.#of(`chunks/${blob}/${index}`);
  }

  loose(blob: string): Base64 {
    return this.#of(`loose/${blob}`);
  }

  /** While it exists, no node compacts past its revision. */
  hold(lease: string): Base64 {
    return this.#of(`holds/${lease}`);
  }

  /** The range of all the keys in a folder. */
  within(folder: "objects/" | "loose/" | "expiry/" | "holds/" | `chunks/${string}/`) {
    return { key: this.#of(folder), range_end: this.#of(endOf(folder)) };
  }

  /** What follows the folder in a key: an object's name, or a blob's id. */
  nameOf({ key }: KeyValue): string {
    const path = decodeUtf8(Uint8Array.fromBase64(key));
    return path.slice(path.indexOf("/", this.#prefix.length) + 1);
  }

  #of(path: string): Base64 {
    return encoder.encode(this.#prefix + path).toBase64();
  }
}
