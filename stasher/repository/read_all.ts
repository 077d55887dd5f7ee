// Goes through a whole repository, for a backup, a verification or an upgrade.
import { checkChunk, DamageError } from "../format/checksums.ts";
import { successorOf } from "../format/names.ts";
import type { NamedRecord, Snapshot } from "../stores/store.ts";

export async function* pagesOf(source: Pick<Snapshot, "records">): AsyncGenerator<NamedRecord[]> {
  for (let from = "";;) {
    const records = await source.records(from);
    if (records.length === 0) return;
    yield records;
    from = successorOf(records.at(-1)!.name);
  }
}

/** The chunks of an object that has a blob. Damage throws. `action` completes "Cannot …". */
export async function* chunksOf(
  source: Pick<Snapshot, "readChunk">,
  object: NamedRecord,
  action: string,
): AsyncGenerator<Uint8Array> {
  for (let index = 0, done = 0; done < object.size; index++) {
    const chunk = checkChunk(object, index, await source.readChunk(object.blob!, index), action);
    done += chunk.length;
    if (done > object.size) {
      throw new DamageError(action, object.name, "it does not match its size");
    }
    yield chunk;
  }
}
