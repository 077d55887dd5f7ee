// A connection to a server that is lost, at every stage of a transaction.
import assert from "node:assert/strict";
import type { Queryable } from "../../sql/mod.ts";
import { captureLog } from "../support/capture_log.ts";
import { column, rejection, sessionTest } from "./databases.ts";
import { endSession, sessionOf } from "./server_sessions.ts";

const insert = (db: Queryable, a: number) => db.execute("INSERT INTO t VALUES (?)", [a]);

for (const fault of ["session killed", "socket cut"]) {
  for (const stage of ["before BEGIN", "in mid-transaction", "before COMMIT"]) {
    sessionTest(
      `${fault} ${stage}: nothing autocommits, and a pool of one recovers`,
      async (admin, database) => {
        using _ = captureLog();
        await admin.execute("CREATE TABLE t(a INTEGER)");
        const { proxy, url } = database.proxy();
        const pool = database.pool({ max: 1 }, url);
        {
          await using db = await pool.acquire();
          const id = await sessionOf(db);
          const strike = async (now: string) => {
            if (now === stage) await (fault === "socket cut" ? proxy.cut() : endSession(admin, id));
          };
          await strike("before BEGIN");
          await rejection(
            db.transaction(async (tx) => {
              await insert(tx, 1);
              await strike("in mid-transaction");
              await insert(tx, 2).catch(() => {});
              await insert(db, 3);
              await strike("before COMMIT");
            }),
            "connection",
          );
          await rejection(insert(db, 4), "connection");
        }
        await pool.transaction((tx) => insert(tx, 5));
        assert.deepEqual(await column(admin, "SELECT a FROM t"), [5]);
      },
      ["postgres", "mysql"],
    );
  }
}
