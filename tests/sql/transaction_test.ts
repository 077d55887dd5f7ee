import assert from "node:assert/strict";
import { type Pool, type Queryable, SqlError, type Transaction } from "../../sql/mod.ts";
import { captureLog } from "../support/capture_log.ts";
import {
  BUT_MYSQL,
  column,
  contractTest,
  postgresTest,
  rejection,
  sqliteTest,
} from "./databases.ts";

const TABLE = "CREATE TABLE t(a INTEGER PRIMARY KEY)";
const insert = (db: Queryable, a: number) => db.execute("INSERT INTO t VALUES (?)", [a]);
const stored = (db: Queryable) => column(db, "SELECT a FROM t ORDER BY a");

contractTest("commit() stores the work, and no one sees it before", async (db, database) => {
  const other = await database.connect();
  await db.execute(TABLE);
  await using tx = await db.begin();
  await insert(tx, 1);
  assert.deepEqual(await stored(other), []);
  await tx.commit();
  assert.deepEqual(await stored(other), [1]);
  await assert.rejects(tx.commit(), Deno.errors.BadResource);
  await assert.rejects(tx.rollback(), Deno.errors.BadResource);
  await assert.rejects(insert(tx, 2), /the Transaction is closed/);
});

contractTest("return, break, throw and rollback() all roll back", async (db) => {
  await db.execute(TABLE);
  await (async () => {
    await using tx = await db.begin();
    return await insert(tx, 1);
  })();
  for (const a of [2, 3]) {
    await using tx = await db.begin();
    await insert(tx, a);
    if (a === 2) break;
    await tx.commit();
  }
  await assert.rejects(async () => {
    await using tx = await db.begin();
    await insert(tx, 4);
    throw new Error("halfway");
  }, /^Error: halfway/);
  await using tx = await db.begin();
  await insert(tx, 5);
  await tx.rollback();
  assert.deepEqual(await stored(db), []);
});

contractTest(
  "statements on the connection, or prepared on it, join its transaction",
  async (db) => {
    await db.execute(TABLE);
    using statement = await db.prepare("INSERT INTO t VALUES (?)");
    {
      await using _ = await db.begin();
      await insert(db, 1);
      await statement.execute([2]);
      await db.executeMany("INSERT INTO t VALUES (?)", [[3]]);
      await db.insertMany("t", ["a"], [[4]]);
      await assert.rejects(db.begin(), /tx\.begin\(\).*createPool/);
    }
    assert.deepEqual(await stored(db), []);
  },
);

contractTest(
  "after a caught error, statements and commit() throw and nothing is stored",
  async (db) => {
    await db.execute(TABLE);
    const failures = [
      (tx: Transaction) => insert(tx, 1),
      () => insert(db, 1),
      (tx: Transaction) => tx.executeMany("INSERT INTO t VALUES (?)", [[2], [1]]),
      (tx: Transaction) => tx.insertMany("t", ["a"], [[2], [undefined]]),
      (tx: Transaction) => tx.prepare("SELEC"),
      (tx: Transaction) => tx.executeDirectly("SELECT 1; SELEC"),
    ];
    for (const fail of failures) {
      await using tx = await db.begin();
      await insert(tx, 1);
      const first = await fail(tx).then(() => assert.fail(), (error) => error);
      await assert.rejects(insert(tx, 9), /aborted by an earlier error/);
      await assert.rejects(tx.begin(), /aborted by an earlier error/);
      assert.equal((await rejection(tx.commit(), "other")).cause, first);
      assert.deepEqual(await stored(db), []);
    }
  },
);

contractTest("a call that is refused before sending leaves the transaction whole", async (db) => {
  await db.execute(TABLE);
  await db.transaction(async (tx) => {
    await insert(tx, 1);
    await assert.rejects(tx.execute("INSERT INTO t VALUES (?)"), TypeError);
  });
  assert.deepEqual(await stored(db), [1]);
});

contractTest("commit() waits for statements that were not awaited", async (db) => {
  await db.execute(TABLE);
  await using tx = await db.begin();
  const results = await Promise.allSettled([insert(tx, 1), insert(tx, 1), tx.commit()]);
  assert.deepEqual(results.map(({ status }) => status), ["fulfilled", "rejected", "rejected"]);
  assert.deepEqual(await stored(db), []);
});

contractTest("savepoints nest, and let a transaction go on after an error", async (db) => {
  await db.execute(TABLE);
  await using tx = await db.begin();
  {
    await using kept = await tx.begin();
    await insert(kept, 1);
    {
      await using dropped = await kept.begin();
      await insert(dropped, 2);
      await rejection(insert(dropped, 1), "unique");
      await assert.rejects(dropped.commit(), /aborted/);
    }
    await assert.rejects(tx.begin(), /already open/);
    await assert.rejects(tx.commit(), /savepoint in it is open/);
    await kept.commit();
  }
  await assert.rejects(tx.transaction((inner) => insert(inner, 3).then(() => insert(inner, 3))));
  await assert.rejects(tx.begin({ readOnly: true }), /its transaction's/);
  await insert(tx, 4);
  await tx.commit();
  assert.deepEqual(await stored(db), [1, 4]);
});

contractTest(
  "a transaction's end closes its savepoint, whose committed work goes with it",
  async (db) => {
    await db.execute(TABLE);
    const tx = await db.begin();
    await tx.transaction((inner) => insert(inner, 1));
    const open = await tx.begin();
    await tx.close();
    await assert.rejects(insert(open, 2), Deno.errors.BadResource);
    assert.deepEqual(await stored(db), []);
  },
);

contractTest("no statement can end a scoped transaction", async (db) => {
  await db.execute(TABLE);
  {
    await using tx = await db.begin();
    await insert(tx, 1);
    for (const text of ["COMMIT", "/* x */ end", "ROLLBACK", "BEGIN", "commit and chain"]) {
      await assert.rejects(tx.execute(text), /would escape/);
      await assert.rejects(db.executeDirectly(`SELECT 1; ${text}`), /would escape/);
    }
    await tx.executeDirectly("SAVEPOINT mine");
    await assert.rejects(insert(tx, 1));
    await tx.executeDirectly("ROLLBACK TO SAVEPOINT mine");
    assert.deepEqual(await stored(tx), [1]);
  }
  assert.deepEqual(await stored(db), []);
});

contractTest(
  "a transaction begun by a statement works, and disposal rolls it back",
  async (db, database) => {
    await db.executeDirectly(`${TABLE}; BEGIN; INSERT INTO t VALUES (1); COMMIT; BEGIN`);
    await assert.rejects(db.begin(), /already open/);
    await db.insertMany("t", ["a"], [[2]]);
    await db.close();
    assert.deepEqual(await stored(await database.connect()), [1]);
  },
);

postgresTest("a COMMIT statement that the server answers with ROLLBACK throws", async (db) => {
  await db.execute("BEGIN");
  await assert.rejects(db.execute("SELEC"));
  await assert.rejects(db.execute("commit"), /rolled it back/);
  await db.transaction(() => {});
});

contractTest(
  "a commit that a deferred key refuses ends the transaction and keeps the connection",
  async (db) => {
    await db.executeDirectly(
      `${TABLE}; CREATE TABLE c(a INTEGER REFERENCES t DEFERRABLE INITIALLY DEFERRED)`,
    );
    await using tx = await db.begin();
    await insert(tx, 1);
    await tx.execute("INSERT INTO c VALUES (2)");
    await rejection(tx.commit(), "foreignKey");
    await db.transaction((next) => insert(next, 3));
    assert.deepEqual(await stored(db), [3]);
  },
  BUT_MYSQL,
);

sqliteTest("no statement escapes when SQLite rolls back by itself", async (db) => {
  await db.execute(TABLE);
  await using tx = await db.begin();
  await insert(tx, 1);
  await rejection(
    tx.transaction((inner) => inner.execute("INSERT OR ROLLBACK INTO t VALUES (1)")),
    "unique",
  );
  await assert.rejects(insert(tx, 2), /aborted/);
  await assert.rejects(tx.execute("ROLLBACK TO SAVEPOINT any"), /aborted/);
  await assert.rejects(tx.commit(), /aborted/);
  assert.deepEqual(await stored(db), []);
});

contractTest("readOnly refuses writes until its transaction ends", async (db) => {
  await db.execute(TABLE);
  await assert.rejects(db.transaction((tx) => insert(tx, 1), { readOnly: true }), /read-?only/);
  await db.transaction((tx) => insert(tx, 2), { isolation: "serializable" });
  await assert.rejects(db.begin({ isolation: "x; DROP TABLE t" as never }), /isolation must be/);
  assert.deepEqual(await stored(db), [2]);
});

contractTest("transaction() commits on return and retries only what is worth it", async (db) => {
  await db.execute(TABLE);
  const attempts = async (error: Error, retries?: number) => {
    let count = 0;
    await assert.rejects(
      db.transaction(async (tx) => {
        await insert(tx, ++count);
        throw error;
      }, { retries }),
      error,
    );
    return count;
  };
  const deadlock = new SqlError("injected", { kind: "deadlock", code: "40P01" });
  assert.equal(await attempts(deadlock), 1);
  assert.equal(await attempts(deadlock, 2), 3);
  assert.equal(await attempts(new Error("plain"), 2), 1);
  assert.equal(await db.transaction(async (tx) => (await insert(tx, 7), "value")), "value");
  await db.transaction(async (tx) => (await insert(tx, 8), await tx.rollback()));
  await assert.rejects(db.transaction((tx) => tx.close()), Deno.errors.BadResource);
  assert.deepEqual(await stored(db), [7]);
});

postgresTest(
  "a real serialization failure is retried, even if the callback swallows it",
  async (db, database) => {
    const rival = await database.connect();
    await db.executeDirectly(`${TABLE}; INSERT INTO t VALUES (0)`);
    let runs = 0;
    await db.transaction(async (tx) => {
      assert.deepEqual(await column(tx, "SHOW transaction_isolation"), ["serializable"]);
      await stored(tx);
      if (++runs === 1) await rival.execute("UPDATE t SET a = a + 1");
      await tx.execute("UPDATE t SET a = a + 10").catch(() => {});
    }, { isolation: "serializable", retries: 1 });
    assert.deepEqual([runs, await stored(db)], [2, [11]]);
  },
);

postgresTest("a real deadlock is retried", async (db, database) => {
  await db.executeDirectly(`${TABLE}; INSERT INTO t VALUES (1), (2)`);
  const pool = database.pool({}, `${database.url}&deadlock_timeout=50`);
  const holding = [Promise.withResolvers<void>(), Promise.withResolvers<void>()];
  let runs = 0;
  await Promise.all([0, 1].map((side) =>
    pool.transaction(async (tx) => {
      runs++;
      await tx.query("SELECT FROM t WHERE a = ? FOR UPDATE", [1 + side]);
      holding[side]!.resolve();
      await holding[1 - side]!.promise;
      await tx.query("SELECT FROM t WHERE a = ? FOR UPDATE", [2 - side]);
    }, { retries: 10 })
  ));
  assert.ok(runs > 2);
});

async function assertTransfersKeepTheTotal(pool: Pool): Promise<void> {
  using log = captureLog();
  await pool.execute("CREATE TABLE accounts(id INTEGER PRIMARY KEY, balance INTEGER)");
  const expected = Array.from({ length: 5 }, () => 100);
  await pool.insertMany("accounts", ["id", "balance"], expected.entries());
  const adjust = "UPDATE accounts SET balance = balance + ? WHERE id = ?";
  await Promise.all(Array.from({ length: 50 }, async (_, task) => {
    for (let round = 0; round < 4; round++) {
      const [from, to] = [(task + round) % 4, 4];
      try {
        await using tx = await pool.begin();
        await tx.execute(adjust, [-task, from]);
        await new Promise((resolve) => setImmediate(resolve));
        if ((task + round) % 3 === 0) throw new RangeError("halfway");
        await tx.execute(adjust, [task, to]);
        await tx.commit();
        expected[from]! -= task;
        expected[to]! += task;
      } catch (error) {
        if (!(error instanceof RangeError)) throw error;
      }
      assert.equal(Number(await column(pool, "SELECT sum(balance) FROM accounts")), 500);
    }
  }));
  assert.deepEqual(await column(pool, "SELECT balance FROM accounts ORDER BY id"), expected);
  assert.deepEqual(log.errors, []);
}

contractTest("fifty tasks' transfers through a pool keep the total", async (_, database) => {
  await assertTransfersKeepTheTotal(database.pool());
});

sqliteTest("fifty tasks' transfers keep the total in memory too", async (_, database) => {
  await assertTransfersKeepTheTotal(database.pool({}, "sqlite::memory:"));
});

contractTest(
  "a transaction's own write cannot fall into its savepoint, and be lost with that",
  async (db) => {
    await db.execute(TABLE);
    await using tx = await db.begin();
    using prepared = await tx.prepare("INSERT INTO t VALUES (?)");
    const opening = tx.begin();
    await assert.rejects(insert(tx, 1), /a savepoint is open/);
    await assert.rejects(tx.insertMany("t", ["a"], [[1]]), /a savepoint is open/);
    await prepared.execute([2]);
    assert.deepEqual(await stored(tx), [2]);
    await (await opening).commit();
    await insert(tx, 3);
    await tx.commit();
    assert.deepEqual(await stored(db), [2, 3]);
  },
);
