// upsert(), insertMany(), returning, select() and the arguments of a resultset's calls.
import assert from "node:assert/strict";
import { type Connection, defineTable, type Queryable, sql, where } from "../../sql/mod.ts";
import { captureLog } from "../support/capture_log.ts";
import {
  column,
  contractTest,
  mysqlTest,
  postgresTest,
  rejection,
  sqliteTest,
  type TestDatabase,
} from "./databases.ts";

const users = defineTable({
  name: "users",
  columns: {
    id: { type: "int", primaryKey: "serial" },
    email: { required: true },
    nick: {},
    visits: { type: "int", nullable: false },
  },
  joins: { tags: { table: () => tags, on: { id: "userId" } } },
});
const tags = defineTable({
  name: "tags",
  columns: {
    userId: { type: "int", column: "user_id", primaryKey: true },
    tag: { primaryKey: true },
    weight: { type: "int" },
  },
});

async function create(db: Connection, { serial }: TestDatabase) {
  await db.executeDirectly(`
    CREATE TABLE users(id ${serial}, email VARCHAR(50) NOT NULL UNIQUE, nick VARCHAR(50) UNIQUE,
      visits INTEGER NOT NULL DEFAULT 7);
    CREATE TABLE tags(user_id INTEGER, tag VARCHAR(50), weight INTEGER, PRIMARY KEY (user_id, tag))`);
  return users.on(db);
}

const emails = (db: Queryable) => column(db, "SELECT email FROM users ORDER BY email");
const byId = <T extends { id: number }>(rows: T[]) => rows.sort((a, b) => a.id - b.id);

contractTest(
  "upsert() adds a row, or sets the given columns of the one with its key",
  async (db, database) => {
    const all = await create(db, database);
    const ada = { id: 1, email: "a", nick: "ada", visits: 7 };
    assert.deepEqual(await all.upsert({ email: "a", nick: "ada" }), ada);
    assert.deepEqual(await all.upsert({ id: 1, email: "b" }), { ...ada, email: "b" });
    assert.deepEqual(await all.upsert({ email: "b" }, { on: "email" }), { ...ada, email: "b" });
    assert.deepEqual(
      await all.upsert({ id: 50, email: "b", nick: null, visits: sql`${1} + 1` }, {
        on: ["email"],
      }),
      { id: 1, email: "b", nick: null, visits: 2 },
    );
    await tags.on(db).upsert({ userId: 1, tag: "x", weight: 1 });
    assert.equal((await tags.on(db).upsert({ userId: 1, tag: "x", weight: 2 })).weight, 2);
    assert.deepEqual([await all.count(), await tags.on(db).count()], [1, 1]);
    await assert.rejects(all.upsert({ email: "c" }, { on: "nick" }), /"nick", which has no value/);
  },
);

contractTest("upsert() of an array gives the stored rows in order", async (db, database) => {
  const all = await create(db, database);
  await all.insertMany([{ email: "a", nick: "ada" }, { email: "b", nick: "bo", visits: 1 }]);
  const rows = await all.upsert([
    { id: 9, email: "z", visits: 2 },
    { id: 1, email: "a", visits: sql`${1} + 2` },
    { id: 2, email: "b", nick: null },
  ]);
  assert.deepEqual(rows.map(Object.values), [[9, "z", null, 2], [1, "a", "ada", 3], [
    2,
    "b",
    null,
    1,
  ]]);
  rows[0]!.nick = "zed";
  await all.save(rows[0]!);
  assert.deepEqual(
    await all.select("nick").upsert([{ email: "z" }, { email: "a" }], { on: "email" }),
    [{ nick: "zed" }, { nick: "ada" }],
  );
  const mixed = await all.upsert([{ email: "n" }, { email: "m" }, { id: 1, email: "c" }]);
  assert.deepEqual(mixed.map(({ email }) => email), ["n", "m", "c"]);
  const pairs = ["y", "x"].map((tag) => ({ userId: 1, tag, weight: 1 }));
  assert.deepEqual(await tags.on(db).upsert(new Set(pairs)), pairs);
  assert.deepEqual(await all.upsert([]), []);

  await rejection(
    all.upsert([{ id: 1, email: "q" }, { id: 70, email: "r", nick: "zed" }]),
    "unique",
  );
  await assert.rejects(all.upsert([{ email: "s", nick: "s" }, { email: "t" }], { on: "nick" }), {
    index: 1,
  });
  // @ts-expect-error The email is required.
  await rejection(all.upsert([{ nick: "u" }]), "notNull");
  assert.deepEqual(await emails(db), ["b", "c", "m", "n", "z"]);
});

contractTest(
  "upsert() refuses a key that comes twice, however it is spelt",
  async (db, database) => {
    await create(db, database);
    const twice = { name: "TypeError", message: /two of them have the same/ };
    {
      await using tx = await db.begin();
      const rows = ["a", "b", "a"].map((email, visits) => ({ email, visits }));
      await assert.rejects(users.on(tx).upsert(rows, { on: "email" }), { ...twice, index: 2 });
      const pair = { userId: 1, tag: "x" };
      await assert.rejects(tags.on(tx).upsert([pair, { ...pair, weight: 1 }]), twice);
      assert.deepEqual(await emails(tx), []);
    }
    await db.execute("CREATE TABLE prices(amount DECIMAL(4, 2) PRIMARY KEY, a INTEGER, b INTEGER)");
    const prices = defineTable({
      name: "prices",
      columns: {
        amount: { type: "decimal", primaryKey: true },
        a: { type: "int" },
        b: { type: "int" },
      },
    }).on(db).select("a");
    // In one statement, and in two.
    for (const rest of [{ a: 2 }, { b: 2 }]) {
      await assert.rejects(
        prices.upsert([{ amount: "1.5", a: 1 }, { amount: "1.50", ...rest }]),
        twice,
      );
    }
    assert.equal(await prices.count(), 0);
  },
);

contractTest("upsert() touches no row that clashes on another key", async (db, database) => {
  const all = await create(db, database);
  const before = await all.insertMany([{ email: "a", nick: "ada" }, { email: "b", nick: "bo" }]);
  await rejection(all.upsert({ email: "c", nick: "ada", visits: 1 }, { on: "email" }), "unique");
  await rejection(all.upsert({ email: "a", nick: "bo", visits: 1 }, { on: "nick" }), "unique");
  await assert.rejects(all.upsert({ email: "d", visits: 7 }, { on: "visits" }), /unique/i);
  assert.deepEqual(await all.orderBy("id").all(), before);
});

contractTest(
  "rivals that upsert one key make one row, and take a job once",
  async (db, database) => {
    await create(db, database);
    const all = users.on(database.pool({ max: 6 }));
    const rivals = [1, 2, 3, 4, 5, 6];
    const rows = await Promise.all(
      rivals.map((visits) => all.upsert({ email: "a", visits }, { on: "email" })),
    );
    assert.deepEqual(rows.map(({ visits }) => visits), rivals);
    const next = all.search("nick", "=", null).orderBy("id").limit(1);
    const taken = await Promise.all(
      rivals.map((n) => next.update({ nick: `${n}` }, { returning: true })),
    );
    assert.equal(taken.flat().length, 1);
  },
);

contractTest(
  "insertMany() gives the stored rows in order, whichever columns each has",
  async (db, database) => {
    const all = await create(db, database);
    const rows = await all.insertMany(
      new Set([
        { email: "z" },
        { email: "y", visits: sql`${2} + 1` },
        { email: "x", id: 90 },
        { email: "w", id: 80, nick: "n" },
      ]),
    );
    assert.deepEqual(rows, [
      { id: 1, email: "z", nick: null, visits: 7 },
      { id: 2, email: "y", nick: null, visits: 3 },
      { id: 90, email: "x", nick: null, visits: 7 },
      { id: 80, email: "w", nick: "n", visits: 7 },
    ]);
    rows[1]!.nick = "saved";
    await all.save(rows[1]!);
    assert.equal((await all.search("nick", "=", "saved").only()).id, 2);
    assert.deepEqual(await all.insertMany([]), []);

    await db.execute(`CREATE TABLE blanks(id ${database.serial})`);
    const blanks = defineTable({
      name: "blanks",
      columns: { id: { type: "int", primaryKey: "serial" } },
    });
    assert.deepEqual(await blanks.on(db).insertMany([{}, {}]), [{ id: 1 }, { id: 2 }]);
  },
);

contractTest(
  "insertMany() and upsert() past the limit on parameters are few statements, all or nothing",
  async (db) => {
    const names = Array.from({ length: 100 }, (_, at) => `c${at}`);
    await db.execute(
      `CREATE TABLE wide(id INTEGER PRIMARY KEY, ${names.map((name) => `${name} INTEGER`)})`,
    );
    const wide = defineTable({
      name: "wide",
      columns: {
        ...Object.fromEntries(names.map((name) => [name, { type: "int" } as const])),
        id: { type: "int", primaryKey: true },
      },
    }).on(db);
    const ones = Object.fromEntries(names.map((name) => [name, 1]));
    const rows = Array.from({ length: 660 }, (_, at) => ({ ...ones, id: 1_000 - at }));
    await rejection(wide.insertMany([...rows, rows[0]!]), "unique");
    assert.equal(await wide.count(), 0);
    using log = captureLog();
    assert.deepEqual(await wide.select("id").insertMany(rows), rows.map(({ id }) => ({ id })));
    const inserts = () => log.records.filter(({ message }) => /^INSERT/.test(message)).length;
    const fewest = db.dialect === "sqlite" ? 3 : 2;
    assert.equal(inserts(), fewest);
    const shifted = rows.map((row) => ({ ...row, id: row.id + 300 }));
    assert.deepEqual(await wide.select("id").upsert(shifted), shifted.map(({ id }) => ({ id })));
    assert.deepEqual([inserts(), await wide.count()], [2 * fewest, 960]);
  },
);

contractTest("writes that are given together join the open transaction", async (db, database) => {
  await create(db, database);
  await using tx = await db.begin();
  const all = users.on(tx);
  // @ts-expect-error No such column.
  await assert.rejects(all.insertMany([{ email: "x" }, { emial: "y" }]), { index: 1 });
  await assert.rejects(all.insertMany([{ email: "\0" }]), /NUL/);
  await Promise.all([
    all.insertMany([{ email: "a" }]),
    all.insert({ email: "b" }),
    all.upsert({ email: "c" }),
  ]);
  assert.deepEqual(await emails(tx), ["a", "b", "c"]);
  await tx.rollback();
  assert.deepEqual(await emails(db), []);
});

contractTest("update() and delete() can give the rows", async (db, database) => {
  const all = await create(db, database);
  await all.insertMany([{ email: "a" }, { email: "b" }, { email: "c" }]);
  await tags.on(db).insertMany([{ userId: 3, tag: "x" }, { userId: 3, tag: "y" }]);
  const returning = true;
  const moved = await all.search(sql`email IN (${["a", "b"]})`)
    .update({ id: sql`id + 10`, visits: 0 }, { returning });
  assert.deepEqual(byId(moved).map(Object.values), [[11, "a", null, 0], [12, "b", null, 0]]);
  assert.deepEqual(await all.search("id", "=", 11).select("id").update({ id: 1 }, { returning }), [{
    id: 1,
  }]);
  assert.deepEqual(await all.search("id", "=", 11).update({ visits: 1 }, { returning }), []);
  const tagged = all.join("tags").search("tags.tag", "!=", null).select("email");
  assert.deepEqual(await tagged.delete({ returning }), [{ email: "c" }]);
  assert.deepEqual(await tags.on(db).orderBy("tag", "desc").limit(1).delete({ returning }), [
    { userId: 3, tag: "y", weight: null },
  ]);
  const twelfth = all.search("id", "=", 12).select("visits");
  assert.deepEqual(await twelfth.update({ id: 2, visits: sql`id` }, { returning }), [{
    visits: 12,
  }]);
  assert.equal(await all.delete({ returning: false }), 2);
});

contractTest("select() narrows the query and the row", async (db, database) => {
  const all = await create(db, database);
  await all.insertMany([{ email: "a" }, { email: "b" }]);
  await tags.on(db).insertMany([{ userId: 1, tag: "x" }, { userId: 1, tag: "y" }]);
  using log = captureLog();
  const row = await all.select("id", "nick").search("email", "=", "a").only();
  assert.deepEqual({ ...row }, { id: 1, nick: null });
  assert.doesNotMatch(log.records[0]!.message, /visits/);
  // @ts-expect-error Not selected.
  row.email;
  row.nick = "ada";
  await all.save(row);
  await assert.rejects(all.save(Object.assign(row, { visits: 1 })), /read without "visits"/);
  const nick = await all.select("nick").search("id", "=", 1).only();
  // @ts-expect-error It has no key.
  await assert.rejects(all.save(nick), /read without "id"/);

  const alike = all.select("visits").prefetch("tags").compute<{ n: number }>({ n: sql`1` }).orderBy(
    "id",
  );
  assert.deepEqual(
    (await Array.fromAsync(alike)).map(({ tags, ...own }) => [own, tags.length]),
    [[{ visits: 7, n: 1 }, 2], [{ visits: 7, n: 1 }, 0]],
  );
  assert.deepEqual(await all.groupBy("visits", "nick").select("visits").all(), [{ visits: 7 }, {
    visits: 7,
  }]);
  await assert.rejects(
    all.select("email").groupBy("visits").all(),
    /"email" is selected, and is not/,
  );
});

contractTest("no argument is dropped", async (db, database) => {
  const all = await create(db, database);
  await all.insertMany([{ email: "a" }, { email: "b" }, { email: "c" }]);
  assert.equal(await all.search(where("visits", "=", 7), sql`id > 1`).count(), 2);
  assert.equal(
    await all.groupBy("id").having("id", ">", 1, sql`count(*)`, "=", 1, "id", "<", 3).count(),
    1,
  );
  // @ts-expect-error The second value has the wrong type.
  all.search("visits", "=", 7, "email", "=", 1);
  // @ts-expect-error The second column does not exist.
  assert.throws(() => all.search("visits", "=", 7, "emial", "=", "a"), /Cannot use column/);
  // @ts-expect-error A value is missing.
  assert.throws(() => all.search("visits", "=", 7, "email", "="), /received 5 arguments/);

  // deno-lint-ignore no-explicit-any -- As from JavaScript.
  const loose = all as any;
  const slips = [
    () => loose.search(),
    () => loose.search(sql`1 = 1`, "id", "=", 1),
    () => loose.orderBy("id", "asc", "email"),
    () => loose.limit(1, 2),
    () => loose.prefetch("tags", "tags"),
    () => loose.delete({ id: 1 }),
    () => loose.delete({ where: { id: 1 } }),
    () => loose.delete(1),
    () => loose.delete(where("id", "=", 1)),
    () => loose.delete({ returnning: true }),
    () => loose.delete({ returning: ["id"] }),
    () => loose.update({ visits: 0 }, { id: 1 }),
    () => loose.count({ email: "a" }),
    () => loose.only("id", "=", 1),
    () => loose.insert([{ email: "d" }]),
    () => loose.insert({ email: "d" }, { email: "e" }),
    () => loose.insert(Promise.resolve({ email: "d" })),
    () => loose.upsert(ReadableStream.from([{ email: "d" }])),
    () => loose.upsert({ email: "d" }, { onConflict: "email" }),
  ];
  for (const slip of slips) {
    await assert.rejects(async () => await slip(), /^TypeError: Cannot/, `${slip}`);
  }
  const context = { id: "request", signal: undefined };
  assert.equal(await all.search("visits", "=", 7, "email", "in", ["b"]).delete(context), 1);
  assert.deepEqual(await emails(db), ["a", "c"]);
});

contractTest(
  "an application's wrapper of a connection can still be given to on()",
  async (db, database) => {
    await create(db, database);
    const wrapper = { queryArrays: db.queryArrays.bind(db) } as Queryable;
    await users.on(wrapper).insert({ email: "a" });
    assert.equal(await users.on(wrapper).count(), 1);
  },
  ["sqlite", "postgres"],
);

postgresTest("a write loses nothing to the type that a column had before", async (db, database) => {
  const readings = defineTable({
    name: "readings",
    columns: { id: { type: "int", primaryKey: true }, level: { type: "double" } },
  }).on(db);
  const other = await database.connect();
  for (const rows of [readings, readings.select("id")]) {
    await db.executeDirectly(
      "DROP TABLE IF EXISTS readings; CREATE TABLE readings(id INT PRIMARY KEY, level REAL)",
    );
    for (const level of [0.5, 1.5]) await rows.upsert({ id: 1, level });
    await other.execute("ALTER TABLE readings ALTER level TYPE DOUBLE PRECISION");
    await rows.upsert({ id: 1, level: Math.PI });
    assert.equal((await readings.only()).level, Math.PI);
  }
});

sqliteTest(
  "batches of many lengths share a few statements, since none can be freed",
  async (db, database) => {
    const all = await create(db, database);
    using log = captureLog();
    for (let length = 33; length <= 64; length++) {
      const rows = Array.from({ length }, (_, at) => ({ email: `${99 - at}`, visits: length }));
      assert.deepEqual(await all.select("email", "visits").upsert(rows, { on: "email" }), rows);
      assert.equal(await all.count(), length);
    }
    const inserts = log.records.map(({ message }) => message).filter((text) =>
      /^INSERT/.test(text)
    );
    assert.equal(new Set(inserts).size, 4);
  },
);

sqliteTest("save() does not take NULL for a key", async (db) => {
  await db.executeDirectly(
    `CREATE TABLE tags(user_id INTEGER, tag TEXT, weight INTEGER, PRIMARY KEY (user_id, tag));
    INSERT INTO tags VALUES (1, NULL, 1), (1, NULL, 2)`,
  );
  const row = await tags.on(db).search("weight", "=", 1).only();
  await assert.rejects(tags.on(db).save(Object.assign(row, { weight: 3 })), /key .* is NULL/);
  assert.deepEqual(await column(db, "SELECT weight FROM tags"), [1, 2]);
});

mysqlTest(
  "rows are read back by their numbers, or refused if nothing can find them",
  async (db, database) => {
    const all = await create(db, database);
    await db.execute("SET auto_increment_increment = 5");
    const rows = await all.insertMany([{ email: "a" }, { email: "b", id: 0 }, { email: "c" }]);
    assert.deepEqual(rows.map(({ id, email }) => id + email), ["1a", "6b", "11c"]);

    await db.execute("CREATE TABLE prices(amount DECIMAL(4, 1) PRIMARY KEY DEFAULT 1)");
    const prices = defineTable({
      name: "prices",
      columns: { amount: { type: "decimal", primaryKey: true } },
    }).on(db);
    await assert.rejects(prices.insert({}), Deno.errors.NotSupported);
    await assert.rejects(prices.insert({ amount: sql`1 + 1` }), Deno.errors.NotSupported);
    await assert.rejects(prices.insert({ amount: "1.25" }));
    assert.equal(await prices.count(), 0);
  },
);
