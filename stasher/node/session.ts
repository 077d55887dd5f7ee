import type { Grant } from "../admin_types.ts";
import { checksumOf } from "../checksums.ts";
import { StasherError } from "../errors.ts";
import { checkCount, checkSize, MAX_INLINE_TOTAL, MAX_INLINE_VALUE } from "../limits.ts";
import { checkName, checkTopic, prefixOf } from "../names.ts";
import type {
  ClientCall,
  Found,
  Handlers,
  Reply,
  Request,
  RequestedOperation,
} from "../protocol/messages.ts";
import type { Repository } from "../repository/repository.ts";
import type { Operation } from "../stores/store.ts";
import { Handles } from "./handles.ts";
import { Contents, Topic, Upload } from "./client_resources.ts";

export type Access = Omit<Grant, "id">;
export const FULL_ACCESS: Access = { hierarchy: "", readOnly: false };

/** Serves one client. Every rule is enforced here, whatever the client has checked for itself. */
export class Session implements Handlers<ClientCall> {
  readonly handles = new Handles();
  readonly #repository: Repository;
  readonly #access: Access;
  #subscriptions = 0;

  constructor(repository: Repository, access: Access) {
    this.#repository = repository;
    this.#access = access;
  }

  async get({ names, open }: Request<"get">): Promise<Reply<"get">> {
    const repository = this.#repository;
    checkCount(names.length, repository.settings.limits.maxObjects, "get");
    for (const name of names) {
      checkName(name, "get");
      this.#checkReach(name, "get");
    }
    const found: (Found | undefined)[] = [];
    try {
      for (const record of await repository.objects.read(names, open)) {
        const handle = open && record?.blob !== undefined
          ? this.handles.add(new Contents(repository, { ...record, name: names[found.length]! }))
          : 0;
        const bytes = open ? record?.bytes : undefined;
        found.push(record && { uuid: record.uuid, size: record.size, bytes, handle });
      }
    } catch (error) {
      for (const object of found) if (object) this.handles.release(object.handle);
      throw error;
    }
    return found;
  }

  async read({ handle, index }: Request<"read">): Promise<Reply<"read">> {
    return await this.handles.get(handle, Contents).read(index);
  }

  async stage({ handle, bytes }: Request<"stage">): Promise<Reply<"stage">> {
    this.#checkWritable();
    const known = handle || this.handles.add(new Upload(this.#repository));
    try {
      await this.handles.get(known, Upload).append(bytes);
    } catch (error) {
      // The client never learns of a new handle whose first chunk fails.
      if (handle === 0) this.handles.release(known);
      throw error;
    }
    return known;
  }

  release(handles: Request<"release">): Promise<void> {
    for (const handle of handles) this.handles.release(handle);
    return Promise.resolve();
  }

  async put({ id, epoch, operations: requested }: Request<"put">): Promise<Reply<"put">> {
    const repository = this.#repository;
    this.#checkPut(requested);
    const uuid = crypto.randomUUID();
    const uploads: Upload[] = [];
    let size = 0;
    const operations = requested.map(({ action, name, expected, bytes, handle }): Operation => {
      if (action !== "write") {
        return { name, expected, next: action === "delete" ? null : undefined };
      }
      const upload = bytes === undefined ? this.handles.get(handle, Upload) : undefined;
      if (upload !== undefined) {
        upload.take();
        uploads.push(upload);
      }
      const next = {
        uuid,
        size: bytes?.length ?? upload!.size,
        bytes,
        blob: upload?.blob,
        checksums: upload?.checksums ?? checksumOf(bytes!),
        expires: undefined,
      };
      size += next.size;
      return { name, expected, next };
    });
    checkSize(size, repository.settings.limits.maxObjectSize);
    const outcome = await repository.put({ id, uuid, operations }, epoch);
    if (outcome === "fenced") { for (const upload of uploads) upload.isReady = true; }
    const { state } = repository;
    return {
      uuid: typeof outcome === "number" ? uuid : undefined,
      conflicts: Array.isArray(outcome) ? outcome : [],
      epoch: state.epoch,
      revision: state.revision,
    };
  }

  async settle(put: Request<"settle">): Promise<Reply<"settle">> {
    this.#checkWritable();
    return (await this.#repository.settle(put))?.uuid;
  }

  async list({ hierarchy, after }: Request<"list">): Promise<Reply<"list">> {
    const prefix = prefixOf(hierarchy, "list");
    this.#checkReach(prefix, "list");
    if (after !== "") {
      checkTopic(after);
      if (!after.startsWith(prefix) || after === prefix) {
        throw new StasherError("badName", "Cannot list: the place to go on from is elsewhere");
      }
    }
    return await this.#repository.objects.list(prefix, after);
  }

  async subscribe(name: Request<"subscribe">): Promise<Reply<"subscribe">> {
    const repository = this.#repository;
    checkTopic(name);
    this.#checkReach(name, "subscribe to");
    const { maxSubscriptions } = repository.settings.limits;
    if (this.#subscriptions >= maxSubscriptions) {
      throw new StasherError(
        "tooMany",
        `Cannot subscribe: the limit is ${maxSubscriptions} subscriptions on a connection`,
      );
    }
    this.#subscriptions++;
    const handle = this.handles.add(new Topic(name, repository.feed, () => this.#subscriptions--));
    try {
      return { handle, revision: (await repository.refresh()).revision };
    } catch (error) {
      this.handles.release(handle);
      throw error;
    }
  }

  async changes({ handle, after }: Request<"changes">): Promise<Reply<"changes">> {
    return await this.#repository.feed.changes(this.handles.get(handle, Topic).name, after);
  }

  async wait({ handle, after }: Request<"wait">): Promise<Reply<"wait">> {
    return await this.handles.get(handle, Topic).wait(after);
  }

  #checkPut(operations: readonly RequestedOperation[]): void {
    this.#checkWritable();
    checkCount(operations.length, this.#repository.settings.limits.maxObjects, "put");
    const names = operations.length > 1 ? new Set<string>() : undefined;
    let inlineTotal = 0;
    for (const { action, name, expected, bytes } of operations) {
      checkName(name, "put");
      this.#checkReach(name, "put");
      if (names?.has(name)) {
        throw new StasherError("duplicate", `Cannot put: ${JSON.stringify(name)} is named twice`);
      }
      names?.add(name);
      if (action === "delete" && expected === undefined) {
        throw new StasherError("failed", "Cannot put: a deletion needs the object's uuid");
      }
      const size = bytes?.length ?? 0;
      if (size > MAX_INLINE_VALUE || (inlineTotal += size) > MAX_INLINE_TOTAL) {
        throw new StasherError("tooLarge", "Cannot put: values this large must be uploaded first");
      }
    }
  }

  #checkReach(name: string, action: string): void {
    const { hierarchy } = this.#access;
    if (name.startsWith(hierarchy)) return;
    throw new StasherError(
      "denied",
      `Cannot ${action} ${JSON.stringify(name)}: the token reaches only ${hierarchy}`,
    );
  }

  #checkWritable(): void {
    if (this.#access.readOnly) {
      throw new StasherError("denied", "Cannot put: the token is read-only");
    }
  }
}
