import { decodeUtf8 } from "../../codec.ts";
import { endOf } from "../../names.ts";
import type { Base64, KeyValue } from "./api.ts";

const encoder = new TextEncoder();

/** Where a repository keeps what. All its keys start with `/stasher/<repository>/`. */
export class Keys {
  readonly #prefix: string;
  /** The format, the repository's uuid and the epoch. */
  readonly state: Base64;
  /** The entry of the last commit. Its history is the change log. */
  readonly log: Base64;

  constructor(repository: string) {
    this.#prefix = `/stasher/${repository}/`;
    this.state = this.#of("state");
    this.log = this.#of("log");
  }

  object(name: string): Base64 {
    return this.#of(`objects/${name}`);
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
  within(folder: "objects/" | "loose/" | "holds/" | `chunks/${string}/`) {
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
