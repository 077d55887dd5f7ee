import assert from "node:assert/strict";
import { trackResources } from "../../mod.ts";
import { type Connection, defineTable, or, sql, SqlError, where } from "../../sql/mod.ts";
import { captureLog } from "../support/capture_log.ts";
import { assertSame, column, contractTest, type TestDatabase } from "./databases.ts";

const accounts = defineTable({
  name: "accounts",
  columns: {
    id: { type: "int64", primaryKey: "serial" },
    name: { nullable: false },
    city: {},
    boss_id: { type: "int64" },
  },
  joins: {
    payments: { table: () => payments, on: { id: "account_id" } },
    boss: { table: () => accounts, on: { boss_id: "id" }, rows: "maybe" },
    accounts: { table: () => accounts, on: { id: "boss_id" } },
  },
});

const payments = defineTable({
  name: "payments",
  columns: {
    account_id: { type: "int64", primaryKey: true },
    number: { type: "int64", primaryKey: true },
    amount: { type: "decimal" },
  },
  joins: {
    account: { table: () => accounts, on: { account_id: "id" }, rows: "only", type: "INNER JOIN" },
  },
});

const BIG = 9007199254740993n;
const names = (rows: { name: string }[]) => rows.map(({ name }) => name).join(" ");

async function fill(db: Connection, database: TestDatabase): Promise<void> {
  await db.executeDirectly(`
    CREATE TABLE accounts(id ${database.serial}, name VARCHAR(50) NOT NULL DEFAULT 'new', city TEXT, boss_id INTEGER);
    CREATE TABLE payments(account_id INTEGER, number BIGINT, amount NUMERIC(20, 10), PRIMARY KEY (account_id, number));
    INSERT INTO accounts(name, city, boss_id) VALUES ('Ada', 'Oslo', NULL), ('Bo', NULL, 1), ('Cy', 'Oslo', 1);
    INSERT INTO payments VALUES (1, ${BIG}, 100), (2, 1, 5), (1, ${BIG - 1n}, 0.1)`);
}

contractTest(
  "a resultset searches, orders and slices, and stays as it was",
  async (db, database) => {
    await fill(db, database);
    const everyone = accounts.on(db);
    const inOslo = everyone.search("city", "=", "Oslo");
    assert.deepEqual(await inOslo.search("id", ">", 1).only(), {
      id: 3,
      name: "Cy",
      city: "Oslo",
      boss_id: 1,
    });
    assert.deepEqual([
      await everyone.count(),
      await inOslo.count(),
      await everyone.offset(2).count(),
    ], [3, 2, 1]);
    assert.equal(names(await everyone.orderBy("city").orderBy("name", "desc").all()), "Cy Ada Bo");
    assert.equal(
      names(await everyone.orderBy("city", "DESC").orderBy("id").limit(2).all()),
      "Bo Ada",
    );
    assert.equal(
      names(await everyone.orderBy(sql`length(name) * ${-1}`).orderBy("id").offset(1).all()),
      "Bo Cy",
    );
    const either = or(where("city", "=", null), where("accounts.id", "in", [1]));
    assert.equal(names(await everyone.search(either).orderBy("id").all()), "Ada Bo");
    assert.equal(await everyone.search("id", "=", 9).maybe(), undefined);
    await assert.rejects(everyone.search("id", "=", 9).only(), Deno.errors.NotFound);
    await assert.rejects(inOslo.maybe(), /more than one/);
  },
);

contractTest("prefetch() reads joined rows in one query, exactly", async (db, database) => {
  await fill(db, database);
  using log = captureLog();
  const rows = await accounts.on(db).prefetch("payments").prefetch("boss").prefetch("accounts")
    .orderBy("id").all();
  assert.equal(log.records.length, 1);
  assert.deepEqual(rows[0]!.payments, [
    { account_id: 1, number: BIG - 1n, amount: "0.1000000000" },
    { account_id: 1, number: BIG, amount: "100.0000000000" },
  ]);
  assert.deepEqual(
    rows.map((
      row,
    ) => [row.name, row.payments.length, row.boss && row.boss.name, names(row.accounts)]),
    [
      ["Ada", 2, null, "Bo Cy"],
      ["Bo", 1, "Ada", ""],
      ["Cy", 0, "Ada", ""],
    ],
  );
  const payment = await payments.on(db).prefetch("account.boss.payments").search("number", "=", 1)
    .only();
  assert.deepEqual(payment.account.boss?.payments.map(({ amount }) => amount), [
    "0.1000000000",
    "100.0000000000",
  ]);
});

contractTest(
  "limits and counts are of the table's rows, however many are joined",
  async (db, database) => {
    await fill(db, database);
    const paying = accounts.on(db).join("payments").search("payments.amount", ">", 0);
    assert.deepEqual([names(await paying.orderBy("name", "desc").all()), await paying.count()], [
      "Bo Ada",
      2,
    ]);
    const first = accounts.on(db).prefetch("payments").orderBy("name").orderBy(
      "payments.amount",
      "desc",
    ).limit(1);
    assert.deepEqual((await first.only()).payments.map(({ number }) => number), [BIG, BIG - 1n]);
    assert.equal(names(await first.offset(1).limit(5).all()), "Bo Cy");
    assert.equal(
      names(
        await accounts.on(db).join("boss").search(where("boss.name", "=", "Ada")).orderBy("id")
          .all(),
      ),
      "Bo Cy",
    );
  },
);

contractTest("groupBy(), having() and compute() summarize", async (db, database) => {
  await fill(db, database);
  const cities = accounts.on(db).groupBy("city").compute<{ people: number }>({
    people: sql`count(*)`,
  });
  assert.deepEqual(await cities.orderBy("people", "desc").all(), [{ city: "Oslo", people: 2 }, {
    city: null,
    people: 1,
  }]);
  assert.equal(await cities.having(sql`count(*)`, ">", 1).count(), 1);
  const busy = accounts.on(db).join("payments").groupBy("id").having(
    sql`count(payments.number) > ${1}`,
  );
  assert.equal(names(await busy.all()), "Ada");
  assert.equal(await busy.update({ city: "Rome" }), 1);
  await assert.rejects(cities.delete(), /grouped by other than/);
  await assert.rejects(accounts.on(db).having("id", "=", 1).delete(), /needs groupBy/);
});

contractTest(
  "insert(), update() and delete() change the resultset's rows alone",
  async (db, database) => {
    await fill(db, database);
    const all = accounts.on(db);
    assert.deepEqual(await all.insert({ name: "Di", city: undefined }), {
      id: 4,
      name: "Di",
      city: null,
      boss_id: null,
    });
    assert.equal((await all.insert({})).name, "new");
    assert.equal(
      (await payments.on(db).insert({ account_id: 3, number: 1, amount: 2.5 })).amount,
      "2.5000000000",
    );
    assert.equal(
      await all.search("city", "=", null).update({
        city: "Bern",
        name: sql`replace(${"_!"}, '_', name)`,
      }),
      3,
    );
    assert.equal(await all.orderBy("id", "desc").limit(1).delete(), 1);
    assert.equal(
      await payments.on(db).join("account").search("account.name", "=", "Ada").delete(),
      2,
    );
    assert.equal(
      await all.join("payments").search("payments.number", "=", null).update({ city: null }),
      2,
    );
    assert.deepEqual(await db.queryArrays("SELECT name, city FROM accounts ORDER BY id"), [
      ["Ada", null],
      ["Bo!", "Bern"],
      ["Cy", "Oslo"],
      ["Di!", null],
    ]);
    await assert.rejects(all.update({}), /no column/);
  },
);

contractTest("save() writes only what changed, by the key that was read", async (db, database) => {
  await fill(db, database);
  const all = accounts.on(db);
  const bo = await all.prefetch("boss").search("id", "=", 2).only();
  await db.execute("UPDATE accounts SET city = 'Rome' WHERE id = 2");
  using log = captureLog();
  await all.save(bo);
  assert.equal(log.records.length, 0);
  Object.assign(bo, { id: 20, name: "Bob" });
  await all.save(bo);
  await all.save(bo);
  assert.equal(log.records.filter(({ message }) => message.startsWith("UPDATE")).length, 1);
  bo.name = "Bo";
  bo.boss!.name = "Boss";
  await Promise.all([all.save(bo), all.save(bo.boss!)]);
  assert.deepEqual(
    await db.queryArrays("SELECT id, name, city FROM accounts WHERE id <> 3 ORDER BY id"),
    [
      [1, "Boss", "Oslo"],
      [20, "Bo", "Rome"],
    ],
  );
  await assert.rejects(all.save({ ...bo }), /was not read from/);
  await all.delete();
  await assert.rejects(all.save(Object.assign(bo, { name: "x" })), Deno.errors.NotFound);
});

contractTest("a save() that was rolled back is written again", async (db, database) => {
  await fill(db, database);
  const ada = await accounts.on(db).search("id", "=", 1).only();
  ada.city = "Rome";
  let runs = 0;
  await db.transaction(async (tx) => {
    await tx.transaction((inner) => accounts.on(inner).save(ada));
    if (++runs === 1) throw new SqlError("injected", { kind: "serialization", code: "40001" });
  }, { retries: 1 });
  assert.deepEqual(await column(db, "SELECT city FROM accounts WHERE id = 1"), ["Rome"]);
});

contractTest(
  "each type of column round-trips, and a change in place is saved",
  async (db, database) => {
    const things = defineTable({
      name: "all things",
      columns: {
        id: { primaryKey: true },
        "a.b": { type: "int" },
        ratio: { type: "double" },
        flag: { type: "boolean" },
        day: { type: "date" },
        at: { type: "timestamptz" },
        data: { type: "bytes" },
        doc: { type: "json" },
        word: { type: "json" },
      },
    });
    await db.execute(database.translate(
      `CREATE TABLE "all things"(id INTEGER PRIMARY KEY, "a.b" INTEGER, ratio NUMERIC(5, 2), flag BOOLEAN,
    day TEXT, at TIMESTAMPTZ, data BYTEA, doc JSONB, word TEXT)`,
    ));
    const values = {
      id: "7",
      "a.b": 1,
      ratio: 0.5,
      flag: false,
      day: Temporal.PlainDate.from("1990-06-01"),
      at: Temporal.Instant.from("2020-01-01T00:00:00.000001Z"),
      data: Uint8Array.of(1, 2),
      doc: { tags: ["a"] },
      word: "123",
    };
    const row = await things.on(db).insert(values);
    assertSame(row, values);
    row.data![0] = 9;
    (row.doc as typeof values.doc).tags.push("b");
    await things.on(db).save(row);
    assertSame(await things.on(db).search("a.b", "=", 1).search("word", "=", "123").only(), {
      ...values,
      data: Uint8Array.of(9, 2),
      doc: { tags: ["a", "b"] },
    });
  },
);

contractTest(
  "for await streams whole rows, and frees its cursor however it ends",
  async (db, database) => {
    await fill(db, database);
    await db.insertMany(
      "payments",
      ["account_id", "number"],
      Array.from({ length: 300 }, (_, at) => [2, at + 2]),
    );
    const pool = database.pool({ max: 1 });
    using _ = trackResources();
    const rows = accounts.on(pool).prefetch("payments").orderBy("id");
    assert.deepEqual((await Array.fromAsync(rows)).map((row) => row.payments.length), [2, 301, 0]);
    for await (const _ of rows) break;
    await assert.rejects(async () => {
      for await (const _ of rows) throw new Error("halfway");
    }, /halfway/);
    assert.equal(await rows.count(), 3);
  },
);

contractTest("a wrong name or type does not compile, and without types it throws", async (db) => {
  const all = accounts.on(db);
  // @ts-expect-error No such column.
  assert.throws(() => all.search("nmae", "=", "x"), /Cannot use column "nmae"/);
  // @ts-expect-error Not joined.
  assert.throws(() => all.search("payments.amount", "=", "1"), /nor a joined one/);
  // @ts-expect-error No such column.
  assert.throws(() => all.orderBy("id; DROP TABLE accounts"), /Cannot use column/);
  // @ts-expect-error No such direction.
  assert.throws(() => all.orderBy("id", "; DROP TABLE accounts"), /direction must be/);
  // @ts-expect-error No such join.
  assert.throws(() => all.prefetch("payments.nothing"), /no join of that name/);
  // @ts-expect-error No such column.
  await assert.rejects(all.insert({ nmae: "x" }), /has none of that name/);
  // @ts-expect-error A name is a string.
  all.search("name", "=", 1);
  // @ts-expect-error A name is never null.
  await assert.rejects(all.update({ name: null }));
  // @ts-expect-error A city may be null.
  await assert.rejects(all.only().then((row) => row.city.length));
  // @ts-expect-error A group has only its columns.
  await assert.rejects(all.groupBy("city").only().then((row) => row.name));
  assert.throws(() => all.limit(-1), RangeError);
  assert.throws(() => defineTable({ name: "t", columns: { a: {} } }), /needs a primary key/);
});

contractTest(
  "a sliced change meets the rows that the slice reads, even among ties",
  async (db, database) => {
    await fill(db, database);
    await db.execute("UPDATE accounts SET city = city WHERE id = 1"); // PostgreSQL now stores it last.
    const first = accounts.on(db).orderBy("city").limit(1);
    const { id } = await first.only();
    await first.update({ name: "first" });
    assert.equal((await accounts.on(db).search("name", "=", "first").only()).id, id);
  },
);

contractTest(
  "joins keep the rows that they should, and an order is never ignored",
  async (db, database) => {
    await fill(db, database);
    const all = accounts.on(db);
    assert.equal(names(await all.prefetch("payments.account").orderBy("id").all()), "Ada Bo Cy");
    assert.equal(
      names(await all.join("boss").groupBy("id").orderBy("boss.name").orderBy("id").all()),
      "Bo Cy Ada",
    );
    await assert.rejects(
      all.join("payments").orderBy("payments.amount").all(),
      /a row has many of those/,
    );
  },
);

contractTest(
  "an edit made while save() is under way is kept for the next",
  async (db, database) => {
    await fill(db, database);
    const ada = accounts.on(db).search("id", "=", 1);
    const row = Object.assign(await ada.only(), { city: "first" });
    const saving = ada.save(row);
    row.city = "second";
    await saving;
    await ada.save(row);
    assert.equal((await ada.only()).city, "second");
  },
);

contractTest(
  "an array is one value of a JSON column, and a Date one of a date column",
  async (db, database) => {
    const notes = defineTable({
      name: "notes",
      columns: { day: { type: "date", primaryKey: true }, doc: { type: "json" } },
    });
    await db.execute(database.translate("CREATE TABLE notes(day DATE PRIMARY KEY, doc JSONB)"));
    await notes.on(db).insert({ day: new Date("2020-01-01T10:00Z"), doc: [1, 2] });
    await notes.on(db).insert({ day: Temporal.PlainDate.from("2020-01-02"), doc: 1 });
    const row = await notes.on(db).search("doc", "=", [1, 2]).only();
    assert.deepEqual((await notes.on(db).search("day", "=", row.day).only()).doc, [1, 2]);
    assert.equal((await notes.on(db).search("doc", "in", [1, 2]).only()).doc, 1);
  },
);
