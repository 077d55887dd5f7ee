// Finding a connection's session on its server, and ending it from another.
import assert from "node:assert/strict";
import type { Queryable } from "../../sql/mod.ts";
import { eventually } from "../support/eventually.ts";
import { column } from "./databases.ts";

export async function sessionOf(db: Queryable): Promise<unknown> {
  const id = db.dialect === "mysql" ? "CONNECTION_ID()" : "pg_backend_pid()";
  return (await column(db, `SELECT ${id}`))[0];
}

/** Waits until the session is gone. */
export async function endSession(admin: Queryable, id: unknown): Promise<void> {
  if (admin.dialect !== "mysql") {
    return void await admin.query("SELECT pg_terminate_backend(?, 10000)", [id]);
  }
  await admin.execute(`KILL ${id}`);
  const find = "SELECT id FROM information_schema.processlist WHERE id = ?";
  await eventually(async () => assert.deepEqual(await column(admin, find, [id]), []));
}
