// Holds a program's migrations against a database's records.
import { numberOf } from "./names.ts";
import type { LoadedMigration } from "./read_source.ts";
import type { MigrationRecord } from "./records.ts";

export interface Standing {
  readonly name: string;
  /** `"unknown"` is applied and not among the program's. `"late"` is pending and out of order. */
  readonly state: "applied" | "pending" | "unfinished" | "edited" | "late" | "unknown";
  readonly migration?: LoadedMigration;
  /** Why nothing may be applied, if that is so. */
  readonly fault?: string;
}

/** The program's migrations in their order, and then the records that it has none for. */
export function compareHistory(
  migrations: readonly LoadedMigration[],
  records: readonly MigrationRecord[],
): Standing[] {
  const recordOf = new Map(records.map((record) => [record.name, record]));
  const names = new Set(migrations.map(({ name }) => name));
  const unknown = records.filter(({ name }) => !names.has(name));
  const lastRecorded = migrations.findLastIndex(({ name }) => recordOf.has(name));
  const highestUnknown = unknown.map(({ name }) => ({ name, number: numberOf(name) ?? -1n }))
    .reduce((a, b) => b.number > a.number ? b : a, { name: "", number: -1n });

  const own = migrations.map((migration, at): Standing => {
    const { name, origin, checksum } = migration;
    const record = recordOf.get(name);
    const faulty = (state: Standing["state"], fault: string) => ({ name, state, migration, fault });
    if (record?.finishedAt === null) return { name, state: "unfinished", migration };
    if (record !== undefined) {
      return checksum === null || record.checksum === null || checksum === record.checksum
        ? { name, state: "applied", migration }
        : faulty(
          "edited",
          `${origin} was edited after it was applied. Restore it, and add a new migration`,
        );
    }
    const number = numberOf(name) ?? Infinity;
    if (number === highestUnknown.number) {
      return faulty(
        "late",
        `${origin} has the same number as ${highestUnknown.name}, which is applied. If that is ` +
          "its old name, restore the name",
      );
    }
    const later = at < lastRecorded
      ? migrations[lastRecorded]!.name
      : number < highestUnknown.number && highestUnknown.name;
    return later === false ? { name, state: "pending", migration } : faulty(
      "late",
      `${origin} is new, and sorts before ${later}, which is applied. Move it to the end`,
    );
  });
  return own.concat(unknown.map(({ name, finishedAt }) => ({
    name,
    state: finishedAt === null ? "unfinished" : "unknown",
  })));
}
