// Answers one client's requests, within what that client is allowed.
import type { Grant } from "../admin_types.ts";
import { checksumOf } from "../format/checksums.ts";
import { StasherError } from "../errors.ts";
import { checkCount, checkSize, MAX_INLINE_TOTAL, MAX_INLINE_VALUE } from "../limits.ts";
import { checkName, checkPlace, checkTopic, prefixOf } from "../format/names.ts";
import type {
  ClientCall,
  Handlers,
  Reply,
  Request,
  RequestedOperation,
} from "../protocol/messages.ts";
import type { Repository } from "../repository/repository.ts";
import { ANYTHING, type Operation, PRESENT, type StoredRecord } from "../stores/store.ts";
import { Handles } from "./handles.ts";
import { Contents, Topic, Upload } from "./client_resources.ts";
import { joinLine, Place } from "./lock_lines.ts";
import { scanPage } from "./scan_page.ts";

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
    const records = await repository.objects.read(names, open);
    return this.#openAll((openOne) =>
      records.map((record, index) =>
        record && {
          uuid: record.uuid,
          size: record.size,
          bytes: open ? record.bytes : undefined,
          handle: open ? openOne(names[index]!, record) : 0,
        }
      )
    );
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

  put({ id, epoch, operations }: Request<"put">): Promise<Reply<"put">> {
    return this.write({ id, epoch, operations, wantsToken: false });
  }

  async write(request: Request<"write">): Promise<Reply<"write">> {
    const repository = this.#repository;
    const { id, epoch } = request;
    this.#checkPut(request.operations);
    const tokenBase = request.wantsToken ? await repository.lockTokens.base() : undefined;
    const uuid = crypto.randomUUID();
    const uploads: Upload[] = [];
    const operations = request.operations.map((asked) => this.#toOperation(asked, uuid, uploads));
    const size = operations.reduce((size, { next }) => size + (next?.size ?? 0), 0);
    checkSize(size, repository.settings.limits.maxObjectSize);
    const outcome = await repository.put({ id, uuid, operations }, epoch);
    if (outcome === "fenced") { for (const upload of uploads) upload.isReady = true; }
    const isApplied = typeof outcome === "number";
    const { state } = repository;
    return {
      uuid: isApplied ? uuid : undefined,
      conflicts: Array.isArray(outcome) ? outcome : [],
      epoch: state.epoch,
      revision: state.revision,
      token: isApplied && tokenBase !== undefined ? tokenBase + outcome : undefined,
    };
  }

  async settle(put: Request<"settle">): Promise<Reply<"settle">> {
    this.#checkWritable();
    return (await this.#repository.settle(put))?.uuid;
  }

  async list({ hierarchy, after }: Request<"list">): Promise<Reply<"list">> {
    const prefix = prefixOf(hierarchy, "list");
    this.#checkReach(prefix, "list");
    checkPlace(after, prefix, "list");
    if (after === prefix && after !== "") {
      throw new StasherError("badName", "Cannot list: the place to go on from is elsewhere");
    }
    return await this.#repository.objects.list(prefix, after);
  }

  async scan(request: Request<"scan">): Promise<Reply<"scan">> {
    const { open } = request;
    const prefix = prefixOf(request.hierarchy, "scan");
    this.#checkReach(prefix, "scan");
    checkPlace(request.after, prefix, "scan");
    const { records, more } = await scanPage(this.#repository.objects, prefix, request);
    const objects = this.#openAll((openOne) =>
      records.map((record) => ({
        name: record.name,
        uuid: record.uuid,
        size: record.size,
        bytes: open ? record.bytes : undefined,
        handle: open ? openOne(record.name, record) : 0,
      }))
    );
    return { objects, more };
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

  async revision(): Promise<Reply<"revision">> {
    return (await this.#repository.refresh()).revision;
  }

  // deno-lint-ignore require-await
  async enqueue(name: Request<"enqueue">): Promise<Reply<"enqueue">> {
    checkName(name, "lock");
    this.#checkReach(name, "lock");
    this.#checkWritable();
    return this.handles.add(joinLine(this.#repository, name));
  }

  async turn(handle: Request<"turn">): Promise<Reply<"turn">> {
    await this.handles.get(handle, Place).turn();
  }

  /** Lets `build` open large values, each of which gives a handle. If it fails, none stays open. */
  #openAll<T>(build: (openOne: (name: string, record: StoredRecord) => number) => T): T {
    const opened: number[] = [];
    try {
      return build((name, record) => {
        if (record.blob === undefined) return 0;
        opened.push(this.handles.add(new Contents(this.#repository, { ...record, name })));
        return opened.at(-1)!;
      });
    } catch (error) {
      for (const handle of opened) this.handles.release(handle);
      throw error;
    }
  }

  /** Adds the upload that the operation takes, if any, to `uploads`. */
  #toOperation(asked: RequestedOperation, uuid: string, uploads: Upload[]): Operation {
    const { action, name, expected, bytes, handle, expireIn } = asked;
    if (action === "check") return { name, expected, next: undefined };
    if (action === "delete") return { name, expected, next: null };
    if (action === "remove") return { name, expected: PRESENT, next: null };
    const expires = expireIn === undefined ? undefined : this.#repository.clock.deadline(expireIn);
    if (action === "renew") {
      return { name, expected, next: undefined, amend: { expires: expires! } };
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
      expires,
    };
    return { name, expected: action === "set" ? ANYTHING : expected, next };
  }

  #checkPut(operations: readonly RequestedOperation[]): void {
    this.#checkWritable();
    checkCount(operations.length, this.#repository.settings.limits.maxObjects, "put");
    const names = operations.length > 1 ? new Set<string>() : undefined;
    let inlineTotal = 0;
    for (const { action, name, expected, bytes, expireIn } of operations) {
      checkName(name, "put");
      this.#checkReach(name, "put");
      if (names?.has(name)) {
        throw new StasherError("duplicate", `Cannot put: ${JSON.stringify(name)} is named twice`);
      }
      names?.add(name);
      if (action === "delete" && expected === undefined) {
        throw new StasherError("failed", "Cannot put: a deletion needs the object's uuid");
      }
      if (action === "renew" && (expected === undefined || expireIn === undefined)) {
        throw new StasherError("failed", "Cannot put: a renewal needs a uuid and a duration");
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
