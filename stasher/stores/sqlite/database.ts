// Small helpers over node:sqlite.
import type { DatabaseSync } from "node:sqlite";

export async function openDatabase(path: string, readOnly = false): Promise<DatabaseSync> {
  const { DatabaseSync } = await import("node:sqlite");
  return new DatabaseSync(path, { readOnly });
}

export function pragma(db: DatabaseSync, name: string): number {
  return Number(Object.values(db.prepare(`PRAGMA ${name}`).all()[0]!)[0]);
}

/** A statement whose rows are arrays. Only `all()` reports every error, so nothing else reads. */
export function query<Row extends unknown[]>(
  db: DatabaseSync,
  text: string,
): (...params: (string | number | Uint8Array)[]) => Row[] {
  const statement = db.prepare(text);
  // The runtime has this method, but its types do not.
  (statement as unknown as { setReturnArrays(on: boolean): void }).setReturnArrays(true);
  return (...params) => statement.all(...params) as unknown as Row[];
}

const CODES = { io: 10, corrupt: 11, full: 13, cannotOpen: 14, notDatabase: 26 };
/** SQLITE_IOERR_SHMSIZE: the index of the write-ahead log could not grow. */
const NO_ROOM_FOR_INDEX = 4874;

export function hasCode(error: unknown, ...codes: (keyof typeof CODES)[]): boolean {
  const primary = ((error as { errcode?: number })?.errcode ?? 0) & 255;
  return codes.some((code) => CODES[code] === primary);
}

export function isDiskFull(error: unknown): boolean {
  return hasCode(error, "full") || (error as { errcode?: number })?.errcode === NO_ROOM_FOR_INDEX;
}
