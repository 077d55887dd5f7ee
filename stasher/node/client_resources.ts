// The things that a client can hold open on a node.
import { checksumOf } from "../format/checksums.ts";
import { StasherError } from "../errors.ts";
import { checkSize, CHUNK_SIZE } from "../limits.ts";
import type { Feed, Waiter } from "../repository/feed.ts";
import type { Repository } from "../repository/repository.ts";
import type { NamedRecord } from "../stores/store.ts";
import type { ClientResource } from "./handles.ts";

/** A large value that was opened. It outlives its object for as long as it is held. */
export class Contents implements ClientResource {
  readonly #repository: Repository;
  readonly #object: NamedRecord;

  /** The object must have a blob. */
  constructor(repository: Repository, object: NamedRecord) {
    this.#repository = repository;
    this.#object = object;
    repository.blobs.hold(object.blob!);
  }

  read(index: number): Promise<Uint8Array> {
    return this.#repository.blobs.read(this.#object, index);
  }

  release(): void {
    this.#repository.blobs.release(this.#object.blob!);
  }
}

/** A large value on its way in, ahead of the put that will use it. */
export class Upload implements ClientResource {
  readonly #repository: Repository;
  readonly blob = crypto.randomUUID();
  size = 0;
  checksums = "";
  /** False while a chunk is being written, after one has failed, and once a put has taken it. */
  isReady = true;

  constructor(repository: Repository) {
    this.#repository = repository;
    repository.blobs.hold(this.blob);
  }

  async append(chunk: Uint8Array): Promise<void> {
    this.take();
    const index = this.size / CHUNK_SIZE;
    if (!Number.isInteger(index) || chunk.length === 0 || chunk.length > CHUNK_SIZE) {
      throw new StasherError(
        "failed",
        `Cannot upload: all chunks but the last have ${CHUNK_SIZE} bytes`,
      );
    }
    checkSize(this.size += chunk.length, this.#repository.settings.limits.maxObjectSize);
    this.checksums += checksumOf(chunk);
    try {
      await this.#repository.store.writeChunk(this.blob, index, chunk);
    } catch (error) {
      // The chunk may or may not be stored, but no object has changed, so the outcome is known.
      if (error instanceof StasherError && error.status === "unknown") {
        throw new StasherError("failed", error.message);
      }
      throw error;
    }
    this.isReady = true;
  }

  take(): void {
    if (!this.isReady) throw new StasherError("failed", "Cannot use the upload: it is in use");
    this.isReady = false;
  }

  release(): void {
    this.#repository.blobs.release(this.blob);
  }
}

/** A subscription. The client keeps its place in the log. */
export class Topic implements ClientResource {
  readonly #feed: Feed;
  readonly #onRelease: () => void;
  #waiter: Waiter | undefined;

  constructor(readonly name: string, feed: Feed, onRelease: () => void) {
    this.#feed = feed;
    this.#onRelease = onRelease;
  }

  wait(after: number): Promise<number> {
    this.#endWait();
    return new Promise((resolve) => {
      this.#waiter = (quietThrough) => resolve(Math.max(after, quietThrough));
      this.#feed.wait(this.name, after, this.#waiter);
    });
  }

  release(): void {
    this.#endWait();
    this.#onRelease();
  }

  #endWait(): void {
    if (this.#waiter === undefined) return;
    this.#feed.forget(this.name, this.#waiter);
    this.#waiter(0);
  }
}
