import { eq } from "drizzle-orm";
import { doublePrecision, integer, pgTable, text } from "drizzle-orm/pg-core";
import { drizzle } from "drizzle-orm/postgres-js";
import { Kysely } from "kysely";
import { PostgresJSDialect } from "kysely-postgres-js";
import postgres from "npm:postgres@4.3.0";
import pg from "pg";
import { createPool } from "../../sql/mod.ts";
import { createAuthority } from "../../tls/mod.ts";
import { PostgresServer } from "../../tests/support/postgres_server.ts";
import { compare } from "../support/compare.ts";
import { COLUMNS, createItems, generateItems, type Item, items, repeat, ROWS } from "./items.ts";

const SELECT = "SELECT id, name, price, stock FROM items";
const ADJUST = "UPDATE items SET stock = stock + ? WHERE id = ?";
const max = 8;

const drizzleItems = pgTable("items", {
  id: integer().primaryKey(),
  name: text(),
  price: doublePrecision(),
  stock: integer(),
});

export async function compareOnPostgres(url: string): Promise<void> {
  await using opened = new AsyncDisposableStack();
  const pool = opened.use(createPool(url, { max }));
  const client = () => opened.adopt(postgres(url, { max }), (client) => client.end());
  const direct = client();
  const node = opened.adopt(new pg.Pool({ connectionString: url, max }), (node) => node.end());
  const kysely = new Kysely<{ items: Item }>({
    dialect: new PostgresJSDialect({ postgres: client() as never }),
  });
  const orm = drizzle(client() as never);
  await createItems(pool, "items", ROWS);
  const kyselyPoint = (id: number) =>
    kysely.selectFrom("items").select(COLUMNS).where("id", "=", id).execute();

  for (const tasks of [1, max]) {
    const points = (step: (id: number) => unknown) => repeat(1_000, step, tasks);
    await compare({
      work: `PostgreSQL: point select, ${tasks} at a time`,
      unit: "queries/s",
      ours: points((id) => pool.query(`${SELECT} WHERE id = ?`, [id])),
      peers: {
        postgres: points((id) => direct`SELECT id, name, price, stock FROM items WHERE id = ${id}`),
        pg: points((id) =>
          node.query({ name: "point", text: `${SELECT} WHERE id = $1`, values: [id] })
        ),
        Kysely: points(kyselyPoint),
      },
      targets: { postgres: 1 },
      rounds: 15,
    });
  }

  await compareOverTls();

  await compare({
    work: "PostgreSQL: a resultset's point query",
    unit: "queries/s",
    ours: repeat(1_000, (id) => items.on(pool).search("id", "=", id).all()),
    peers: {
      Kysely: repeat(1_000, kyselyPoint),
      Drizzle: repeat(
        1_000,
        (id) => orm.select().from(drizzleItems).where(eq(drizzleItems.id, id)),
      ),
    },
    targets: { Kysely: 1, Drizzle: 1 },
  });

  await compare({
    work: "PostgreSQL: fetch 100,000 rows",
    unit: "rows/s",
    ours: async () => (await pool.query(SELECT)).length,
    peers: {
      postgres: async () => (await direct`SELECT id, name, price, stock FROM items`).length,
      pg: async () => (await node.query(SELECT)).rows.length,
      Kysely: async () => (await kysely.selectFrom("items").select(COLUMNS).execute()).length,
    },
    targets: { postgres: 0.9 },
    rounds: 11,
  });

  const TIMED = "SELECT id, to_timestamp(id * 1000.5) AS at FROM items";
  await compare({
    work: "PostgreSQL: fetch 100,000 timestamps, as Instants beside the peer's Dates",
    unit: "rows/s",
    ours: async () => (await pool.query(TIMED)).length,
    peers: { postgres: async () => (await direct.unsafe(TIMED)).length },
    targets: { postgres: 0.6 },
    rounds: 11,
  });

  const transactions = (transfer: (id: number) => unknown) => repeat(300, transfer);
  await compare({
    work: "PostgreSQL: transactions of two updates",
    unit: "transactions/s",
    ours: transactions(async (id) => {
      await using tx = await pool.begin();
      for (const by of [1, -1]) await tx.execute(ADJUST, [by, id]);
      await tx.commit();
    }),
    peers: {
      postgres: transactions((id) =>
        direct.begin(async (tx) => {
          for (const by of [1, -1]) {
            await tx`UPDATE items SET stock = stock + ${by} WHERE id = ${id}`;
          }
        })
      ),
      pg: transactions(async (id) => {
        const tx = await node.connect();
        const text = "UPDATE items SET stock = stock + $1 WHERE id = $2";
        await tx.query("BEGIN");
        for (const by of [1, -1]) await tx.query({ name: "adjust", text, values: [by, id] });
        await tx.query("COMMIT");
        tx.release();
      }),
      Kysely: transactions((id) =>
        kysely.transaction().execute(async (tx) => {
          for (const by of [1, -1]) {
            await tx.updateTable("items").set((row) => ({ stock: row("stock", "+", by) })).where(
              "id",
              "=",
              id,
            ).execute();
          }
        })
      ),
    },
    targets: { postgres: 1.1 },
    rounds: 15,
  });

  await pool.execute("CREATE UNLOGGED TABLE events(id int, at timestamptz, detail jsonb)");
  const at = new Date();
  await compare({
    work: "PostgreSQL: lone inserts of a time and a document",
    unit: "inserts/s",
    ours: repeat(
      1_000,
      (id) => pool.execute("INSERT INTO events VALUES (?, ?, ?)", [id, at, { id }]),
    ),
    peers: {
      postgres: repeat(
        1_000,
        (id) => direct`INSERT INTO events VALUES (${id}, ${at}, ${direct.json({ id })})`,
      ),
    },
    rounds: 15,
  });

  const rows = [...generateItems(ROWS)];
  await createItems(pool, "loaded", 0, "");
  const load = (insert: () => Promise<unknown>) => async () => {
    await pool.execute("TRUNCATE loaded");
    await insert();
    return ROWS;
  };
  await compare({
    work: "PostgreSQL: insertMany of 100,000 rows, beside INSERTs of 1,000",
    unit: "rows/s",
    ours: load(() => pool.insertMany("loaded", COLUMNS, rows)),
    peers: {
      postgres: load(() =>
        direct.begin(async (tx) => {
          for (let at = 0; at < ROWS; at += 1_000) {
            await tx`INSERT INTO loaded ${tx(rows.slice(at, at + 1_000))}`;
          }
        })
      ),
    },
    targets: { postgres: 2 },
  });
}

async function compareOverTls(): Promise<void> {
  const authority = await createAuthority();
  const { cert, key } = await authority.issue({ hostnames: ["localhost"] });
  await using opened = new AsyncDisposableStack();
  const files = { "server.crt": cert, "server.key": key };
  const server = opened.use(await PostgresServer.start({ settings: { ssl: "on" }, files }));
  const url = server.url.replace("127.0.0.1", "localhost");
  const pool = opened.use(createPool(url, { max, caCerts: [authority.cert] }));
  await createItems(pool, "items", ROWS);
  // A root of our own making gets the runtime's TLS. Most users' settings get another engine.
  for (
    const [name, ours, ssl] of [
      ["TLS", pool, { ca: authority.cert }],
      [
        "TLS, with sslmode=require",
        opened.use(createPool(`${url}?sslmode=require`, { max })),
        "require",
      ],
    ] as const
  ) {
    const direct = opened.adopt(postgres(url, { max, ssl }), (client) => client.end());
    await compare({
      work: `PostgreSQL: point select over ${name}`,
      unit: "queries/s",
      ours: repeat(1_000, (id) => ours.query(`${SELECT} WHERE id = ?`, [id])),
      peers: {
        postgres: repeat(
          1_000,
          (id) => direct`SELECT id, name, price, stock FROM items WHERE id = ${id}`,
        ),
      },
      targets: { postgres: 1 },
      rounds: 15,
    });
  }
}
