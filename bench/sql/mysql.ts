// The same work through Scopekit, mysql2 and mariadb, each with its prepared statements.
import mariadb from "mariadb";
import mysql from "mysql2/promise";
import { createPool } from "../../sql/mod.ts";
import { compare } from "../support/compare.ts";
import { COLUMNS, createItems, generateItems, repeat, ROWS } from "./items.ts";

const SELECT = "SELECT id, name, price, stock FROM items";
const POINT = `${SELECT} WHERE id = ?`;
const ADJUST = "UPDATE items SET stock = stock + ? WHERE id = ?";
const max = 8;

/** What the two peers' connections have in common. */
interface PeerConnection {
  beginTransaction(): Promise<unknown>;
  execute(text: string, values: number[]): Promise<unknown>;
  commit(): Promise<unknown>;
  release(): unknown;
}

export async function compareOnMysql(url: string): Promise<void> {
  await using opened = new AsyncDisposableStack();
  const pool = opened.use(createPool(url, { max }));
  const { hostname: host, port, username: user, password, pathname } = new URL(url);
  const account = { host, port: Number(port), user, password, database: pathname.slice(1) };
  const options = { ...account, connectionLimit: max };
  const direct = opened.adopt(mysql.createPool(options), (peer) => peer.end());
  const maria = opened.adopt(mariadb.createPool(options), (peer) => peer.end());
  await createItems(pool, "items", ROWS);
  // FLOAT has four bytes here, and eight on the other databases.
  await pool.execute("ALTER TABLE items MODIFY price DOUBLE");

  for (const tasks of [1, max]) {
    const points = (step: (id: number) => unknown) => repeat(1_000, step, tasks);
    await compare({
      work: `MariaDB: point select, ${tasks} at a time`,
      unit: "queries/s",
      ours: points((id) => pool.query(POINT, [id])),
      peers: {
        mysql2: points((id) => direct.execute(POINT, [id])),
        mariadb: points((id) => maria.execute(POINT, [id])),
      },
      targets: { mysql2: 0.9 },
      rounds: 15,
    });
  }

  await compare({
    work: "MariaDB: fetch 100,000 rows",
    unit: "rows/s",
    ours: async () => (await pool.query(SELECT)).length,
    peers: {
      mysql2: async () => ((await direct.execute(SELECT))[0] as unknown[]).length,
      mariadb: async () => (await maria.execute<unknown[]>(SELECT)).length,
    },
    targets: { mysql2: 0.9 },
    rounds: 11,
  });

  const transactions = (peer: { getConnection(): Promise<PeerConnection> }) =>
    repeat(300, async (id) => {
      const tx = await peer.getConnection();
      await tx.beginTransaction();
      for (const by of [1, -1]) await tx.execute(ADJUST, [by, id]);
      await tx.commit();
      await tx.release();
    });
  await compare({
    work: "MariaDB: transactions of two updates",
    unit: "transactions/s",
    ours: repeat(300, async (id) => {
      await using tx = await pool.begin();
      for (const by of [1, -1]) await tx.execute(ADJUST, [by, id]);
      await tx.commit();
    }),
    peers: { mysql2: transactions(direct), mariadb: transactions(maria) },
    targets: { mysql2: 1 },
    rounds: 15,
  });

  const rows = Array.from(generateItems(ROWS), (item) => COLUMNS.map((name) => item[name]));
  await createItems(pool, "loaded", 0, "");
  const load = (insert: () => Promise<unknown>) => async () => {
    await pool.execute("TRUNCATE loaded");
    await insert();
    return ROWS;
  };
  await compare({
    work: "MariaDB: insertMany of 100,000 rows, beside INSERTs of 1,000 and a batch",
    unit: "rows/s",
    ours: load(() => pool.insertMany("loaded", COLUMNS, rows)),
    peers: {
      mysql2: load(async () => {
        const tx = await direct.getConnection();
        await tx.beginTransaction();
        for (let at = 0; at < ROWS; at += 1_000) {
          await tx.query("INSERT INTO loaded VALUES ?", [rows.slice(at, at + 1_000)]);
        }
        await tx.commit();
        tx.release();
      }),
      mariadb: load(() => maria.batch("INSERT INTO loaded VALUES (?, ?, ?, ?)", rows)),
    },
    targets: { mysql2: 1 },
  });
}
