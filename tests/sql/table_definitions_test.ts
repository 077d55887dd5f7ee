// What a definition's members do, at compile time and at run time.
import assert from "node:assert/strict";
import {
  type ColumnDefinition,
  defineTable,
  type Queryable,
  type RowOf,
  type Table,
  type TableDefinition,
  type ValuesOf,
} from "../../sql/mod.ts";
import { captureLog } from "../support/capture_log.ts";
import { column, contractTest, postgresTest, sqliteTest } from "./databases.ts";

/** Compiles only if the two types are the same. */
function assertType<Actual, Expected>(
  _same: [Actual, Expected] extends [Expected, Actual] ? true : false,
): void {}

class Money {
  #cents: number;
  constructor(cents: number) {
    this.#cents = cents;
  }
  add(cents: number) {
    this.#cents += cents;
  }
  toString() {
    return (this.#cents / 100).toFixed(2);
  }
}

const films = defineTable({
  name: "films",
  columns: {
    id: { type: "int", primaryKey: "serial" },
    title: { required: true },
    rating: { values: ["G", "PG"] },
    runningTime: { type: "int", column: "running_time" },
    twice: { type: "int", generated: true },
    price: {
      type: "decimal",
      codec: { read: (text) => new Money(Math.round(text * 100)), write: String },
    },
    cast: {
      type: "json",
      column: "actors",
      codec: { read: (json) => json as { name: string }[], write: (value) => value },
    },
  },
  joins: {
    views: { table: () => views, on: { id: "filmId" } },
    again: { table: () => views, on: { id: "filmId" } },
  },
});
const views = defineTable({
  name: "views",
  readOnly: true,
  columns: { filmId: { type: "int", column: "film_id", nullable: false }, seat: { type: "int" } },
  joins: {
    film: { table: () => films, on: { filmId: "id" }, rows: "only" },
    bySeat: { table: () => films, on: { seat: "id" }, rows: "only" },
  },
});

const createFilms = (db: Queryable, serial: string) =>
  db.executeDirectly(`
    CREATE TABLE films(id ${serial}, title TEXT NOT NULL, rating TEXT, running_time INTEGER,
      twice INTEGER GENERATED ALWAYS AS (running_time * 2) STORED, price NUMERIC(6, 2), actors JSON);
    CREATE TABLE views(film_id INTEGER NOT NULL, seat INTEGER)`);

contractTest(
  "required, enum and generated columns refuse what they cannot take",
  async (db, { serial }) => {
    await createFilms(db, serial);
    const all = films.on(db);
    // @ts-expect-error A title is required.
    await assert.rejects(all.insert({}), /title/);
    // @ts-expect-error A title is required.
    await assert.rejects(all.upsert({ id: 1, title: undefined }), /title/);
    // @ts-expect-error No such rating.
    await assert.rejects(all.insert({ title: "x", rating: "NOPE" }), /must be one of "G", "PG"/);
    // @ts-expect-error Generated.
    await assert.rejects(all.update({ twice: 1 }), /the database generates it/);
    // @ts-expect-error No such rating.
    all.search("rating", "=", "NOPE");

    const film = await all.insert({ title: "Up", rating: "G", runningTime: 90 });
    assertType<[typeof film.title, typeof film.rating], [string, "G" | "PG" | null]>(true);
    await assert.rejects(
      db.transaction(async (tx) => {
        await films.on(tx).save(Object.assign(film, { runningTime: 100 }));
        assert.equal(film.twice, 200);
        throw new RangeError();
      }),
      RangeError,
    );
    await all.save(film);
    assert.deepEqual(await all.search("runningTime", "=", 100).orderBy("runningTime").only(), film);
    await assert.rejects(all.save(Object.assign(film, { twice: 0 })), /generates it/);
  },
);

contractTest(
  "a codec converts what is read, written, compared and saved",
  async (db, { serial }) => {
    await createFilms(db, serial);
    const all = films.on(db);
    assert.equal((await all.insert({ title: "None", price: null })).price, null);
    await all.insert({ title: "Up", price: new Money(150), cast: [{ name: "Ed" }] });
    const film = await all.search("price", "=", new Money(150)).only();
    assertType<[typeof film.price, typeof film.cast], [Money | null, { name: string }[] | null]>(
      true,
    );
    // @ts-expect-error A price is Money.
    all.search("price", ">", "1.5");
    using log = captureLog();
    await all.save(film);
    assert.equal(log.records.length, 0);
    film.price!.add(5);
    film.cast!.push({ name: "Jo" });
    await all.save(film);
    const saved = await all.search("id", "=", film.id).only();
    assert.deepEqual([`${saved.price}`, saved.cast], ["1.55", [{ name: "Ed" }, { name: "Jo" }]]);
  },
);

contractTest(
  "a table without a key is read, joined and grouped, and never written",
  async (db, { serial }) => {
    await createFilms(db, serial);
    await films.on(db).insertMany([{ title: "Up" }, { title: "Unseen" }]);
    await db.execute("INSERT INTO views VALUES (1, 5), (1, 5), (1, 6)");
    const all = views.on(db);
    const last = await all.prefetch("film").prefetch("bySeat").orderBy("seat").offset(2).only();
    assertType<typeof last.film, RowOf<typeof films.definition>>(true);
    assertType<typeof last.bySeat, RowOf<typeof films.definition> | null>(true);
    assert.deepEqual([last.seat, last.film.title, last.bySeat], [6, "Up", null]);
    assert.deepEqual(await all.groupBy("seat").orderBy("seat").all(), [{ seat: 5 }, { seat: 6 }]);
    const seen = await films.on(db).prefetch("views").orderBy("id").orderBy("views.seat").all();
    assert.deepEqual(seen.map(({ views }) => views.map(({ seat }) => seat)), [[5, 5, 6], []]);
    await assert.rejects(films.on(db).prefetch("views").join("again").all(), /no primary key/);
    await assert.rejects(all.join("film.views").count(), /no primary key/);
    // @ts-expect-error Read-only.
    await assert.rejects(all.search("seat", "=", 5).delete(), /defined as read-only/);
    // @ts-expect-error Read-only.
    await assert.rejects(all.insert({ filmId: 1 }), /defined as read-only/);
  },
);

postgresTest("an array's elements have their type", async (db) => {
  const lists = defineTable({
    name: "lists",
    columns: {
      id: { type: "array", element: "int", primaryKey: true },
      codes: { type: "array", element: "string" },
      moods: { type: "array", values: ["up", "down"] },
    },
  }).on(db);
  await db.execute("CREATE TABLE lists(id INTEGER[] PRIMARY KEY, codes INTEGER[], moods TEXT[])");
  const row = await lists.insert({ id: [1, 2], codes: ["7"], moods: ["up"] });
  assertType<typeof row, { id: number[]; codes: string[] | null; moods: ("up" | "down")[] | null }>(
    true,
  );
  row.codes!.push("8");
  await lists.save(row);
  assert.deepEqual(await lists.only(), { id: [1, 2], codes: ["7", "8"], moods: ["up"] });
  // @ts-expect-error No such mood.
  await assert.rejects(lists.update({ moods: ["flat"] }), /must be one of/);
});

sqliteTest("a time is found, ordered, joined and saved however it is spelled", async (db) => {
  const events = defineTable({
    name: "events",
    columns: { at: { type: "timestamptz", primaryKey: true }, rank: { type: "int" } },
    joins: { marks: { table: () => marks, on: { at: "at" } } },
  });
  const marks = defineTable({
    name: "marks",
    columns: { id: { type: "int", primaryKey: "serial" }, at: { type: "timestamptz" } },
  });
  await db.executeDirectly(`
    CREATE TABLE events(at TIMESTAMPTZ PRIMARY KEY, rank INTEGER);
    INSERT INTO events VALUES ('2016-07-04 01:00+02:00', 1), ('2016-07-03T23:30:00.000Z', 2), ('2016-07-04', 3),
      ('2016-07-04T09:00', 4), ('2016-07-04 10:00:00', 5), ('2016-07-03 23:00:00-12:00', 6), ('2017-01-01', 7);
    CREATE TABLE marks(id INTEGER PRIMARY KEY, at TIMESTAMPTZ); CREATE INDEX marks_at ON marks(at);
    INSERT INTO marks(at) VALUES ('2016-07-04 00:00:00'), (NULL), ('2016-07-04T00:00Z')`);
  const all = events.on(db);
  const ranks = async (rows: typeof all) => (await rows.all()).map(({ rank }) => rank);
  const expected = [1, 2, 3, 4, 5, 6, 7];
  for (const [at, rank] of expected.entries()) {
    const row = await all.orderBy("at").offset(at).limit(1).only();
    assert.equal(row.rank, rank);
    assert.deepEqual(await ranks(all.search("at", "=", row.at)), [rank]);
    assert.deepEqual(
      await ranks(all.search("at", ">", row.at).orderBy("at")),
      expected.slice(rank),
    );
    assert.deepEqual(
      await ranks(all.orderBy("at", "desc").limit(rank)),
      expected.toReversed().slice(0, rank),
    );
  }
  const third = await all.prefetch("marks").orderBy("at").offset(2).limit(1).only();
  assert.deepEqual(third.marks.map(({ id }) => id), [1, 3]);
  await all.save(Object.assign(third, { rank: 30 }));
  assert.deepEqual(await column(db, "SELECT at || '' FROM events WHERE rank = 30"), ["2016-07-04"]);
  assert.equal(await marks.on(db).groupBy("at").count(), 2);
  assert.deepEqual((await marks.on(db).orderBy("at").limit(3).all()).map(({ id }) => id), [
    1,
    3,
    2,
  ]);

  using log = captureLog();
  await marks.on(db).orderBy("at", "desc").limit(1).all();
  await marks.on(db).search("at", "=", third.at).all();
  await all.search("at", "=", third.at).prefetch("marks").all();
  for (const { message } of log.records.splice(0)) {
    const params = Array.from(message.matchAll(/\?/g), () => 1);
    const plan = await db.query<{ detail: string }>(`EXPLAIN QUERY PLAN ${message}`, params);
    assert.doesNotMatch(
      plan.map(({ detail }) => detail).join("\n"),
      /SCAN (marks|events)/,
      message,
    );
  }
});

Deno.test("a definition that contradicts itself, or has a misspelt member, is refused", () => {
  const faults: [object, RegExp][] = [
    [{ element: "int" }, /is not an array/],
    [{ type: "array", element: "array" }, /element type of "a" must be one of/],
    [{ type: "int", values: ["1"] }, /is not a string/],
    [{ required: true, generated: true }, /is required, and so/],
    [{ codec: { read: String } }, /needs the functions/],
    [{ column: "id" }, /"id" is there twice/],
    [{ primarykey: true }, /Did you mean "primaryKey"/],
  ];
  for (const [a, message] of faults) {
    const columns = { id: { primaryKey: true }, a: a as ColumnDefinition };
    assert.throws(() => defineTable({ name: "t", columns }), message);
  }
});

sqliteTest("a function can take any table", async (db, { serial }) => {
  async function replace<D extends TableDefinition>(table: Table<D>, values: ValuesOf<D>) {
    await table.on(db).delete();
    const row: RowOf<D> = await table.on(db).insert(values);
    await table.on(db).save(row);
    const count: number = await table.on(db).update(values);
    return count;
  }
  await createFilms(db, serial);
  const any: Table[] = [films, views];
  for (const table of any) assert.equal(await table.on(db).count(), 0);
  assert.equal(await replace(films, { title: "Up" }), 1);
});

postgresTest("an array of JSON documents keeps its strings and its arrays", async (db) => {
  await db.execute("CREATE TABLE boxes(id INTEGER PRIMARY KEY, documents JSONB[])");
  const boxes = defineTable({
    name: "boxes",
    columns: {
      id: { type: "int", primaryKey: true },
      documents: { type: "array", element: "json" },
    },
  }).on(db);
  const documents = [{ a: 1 }, "text", "1", [1, [2]], 2, true];
  const box = await boxes.insert({ id: 1, documents });
  assert.deepEqual(box.documents, documents);
  box.documents!.push("true");
  await boxes.save(box);
  const stored = [...documents, "true"];
  assert.deepEqual((await boxes.search("documents", "=", stored).only()).documents, stored);
});
