// Reads everything in a repository, to find what is damaged.
import { nextTurn } from "../../internal/next_turn.ts";
import type { DamagedObject, Verification } from "../admin_types.ts";
import { checkInline, DamageError } from "../format/checksums.ts";
import { RESERVED } from "../format/names.ts";
import type { Store } from "../stores/store.ts";
import { chunksOf, pagesOf } from "./read_all.ts";

/** Verifies the store as it is at one moment. Each step tells of the next few objects. */
export async function* verify(store: Store): AsyncGenerator<Verification, void> {
  await using snapshot = await store.snapshot();
  for await (const records of pagesOf(snapshot)) {
    const step = { objects: 0, bytes: 0, damaged: [] as DamagedObject[] };
    for (const record of records) {
      const { name, uuid, size, blob } = record;
      if (!name.startsWith(RESERVED)) {
        step.objects++;
        step.bytes += size;
      }
      try {
        checkInline(name, record, "verify");
        if (blob === undefined) continue;
        // A store that answers at once would keep clients waiting until the end.
        for await (const _ of chunksOf(snapshot, record, "verify")) await nextTurn();
      } catch (error) {
        if (!(error instanceof DamageError)) throw error;
        step.damaged.push({ name, uuid, problem: error.problem });
      }
    }
    yield step;
  }
}
