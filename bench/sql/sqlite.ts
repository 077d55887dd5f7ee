import { DatabaseSync } from "node:sqlite";
import { connect } from "../../sql/mod.ts";
import { tempDir } from "../../tests/support/temp_dir.ts";
import { compare } from "../support/compare.ts";
import { COLUMNS, createItems, generateItems, repeat, ROWS } from "./items.ts";

const SELECT = "SELECT id, name, price, stock FROM items";
const POINT = `${SELECT} WHERE id = ?`;
const ADJUST = "UPDATE items SET stock = stock + ? WHERE id = ?";
const targets = { "node:sqlite": 0.8 };

/** The peer has its statements prepared beforehand, and is not awaited. */
export async function compareOnSqlite(): Promise<void> {
  using folder = tempDir();
  const path = `${folder.path}/bench.db`;
  await using db = await connect(`sqlite:${path}`);
  await createItems(db, "items", ROWS);
  await createItems(db, "loaded", 0);
  using bare = new DatabaseSync(path);
  // Syncing would hide the difference.
  await db.execute("PRAGMA synchronous = OFF");
  bare.exec("PRAGMA synchronous = OFF");
  const [point, all, adjust, insert, begin, beginReading, commit] = [
    POINT,
    SELECT,
    ADJUST,
    "INSERT INTO loaded VALUES (?, ?, ?, ?)",
    "BEGIN IMMEDIATE",
    "BEGIN",
    "COMMIT",
  ].map((text) => bare.prepare(text));
  const loop = (count: number, step: (id: number) => unknown) => () => {
    for (let done = 0; done < count; done++) step(done * 7919 % ROWS);
    return count;
  };

  await compare({
    work: "SQLite: point select",
    unit: "queries/s",
    ours: repeat(20_000, (id) => db.queryOne(POINT, [id])),
    peers: { "node:sqlite": loop(20_000, (id) => point!.get(id)) },
    targets,
  });
  await compare({
    work: "SQLite: fetch 100,000 rows",
    unit: "rows/s",
    ours: async () => (await db.query(SELECT)).length,
    peers: { "node:sqlite": () => all!.all().length },
    targets,
  });
  await compare({
    work: "SQLite: transactions of two updates",
    unit: "transactions/s",
    ours: repeat(4_000, async (id) => {
      await using tx = await db.begin();
      for (const by of [1, -1]) await tx.execute(ADJUST, [by, id]);
      await tx.commit();
    }),
    peers: {
      "node:sqlite": loop(4_000, (id) => {
        begin!.run();
        for (const by of [1, -1]) adjust!.run(by, id);
        commit!.run();
      }),
    },
    targets,
  });
  await compare({
    work: "SQLite: read-only transactions of one select",
    unit: "transactions/s",
    ours: repeat(8_000, async (id) => {
      await using tx = await db.begin({ readOnly: true });
      await tx.queryOne(POINT, [id]);
      await tx.commit();
    }),
    peers: {
      "node:sqlite": loop(8_000, (id) => {
        beginReading!.run();
        point!.get(id);
        commit!.run();
      }),
    },
  });

  const rows = [...generateItems(ROWS)];
  await compare({
    work: "SQLite: insertMany of 100,000 rows",
    unit: "rows/s",
    ours: async () => {
      await db.execute("DELETE FROM loaded");
      return (await db.insertMany("loaded", COLUMNS, rows)).rowCount;
    },
    peers: {
      "node:sqlite": () => {
        bare.exec("DELETE FROM loaded; BEGIN");
        for (const { id, name, price, stock } of rows) insert!.run(id, name, price, stock);
        commit!.run();
        return ROWS;
      },
    },
    targets,
  });
}
