// Five million rows in and out. Each step has a process of its own, whose peak memory is its alone.
import { fileURLToPath } from "node:url";
import { connect, type Connection } from "../../sql/mod.ts";
import { runDeno } from "../../tests/support/run.ts";
import { tempDir } from "../../tests/support/temp_dir.ts";
import { compare, isChosen, report } from "../support/compare.ts";
import { peakMemory } from "../support/peak_memory.ts";
import { createItems, items } from "./items.ts";

const MANY = 5_000_000;
const SELECT = "SELECT id, name, price, stock FROM items";

const STEPS = {
  insertMany: (db: Connection) => createItems(db, "items", MANY, ""),
  async fetch(db: Connection) {
    assertAll((await db.query(SELECT)).length);
  },
  async cursor(db: Connection) {
    await using cursor = await db.cursor(SELECT);
    await countAll(cursor);
  },
  async "cursor in a transaction"(db: Connection) {
    await db.transaction(() => STEPS.cursor(db), { readOnly: true });
  },
  resultset: (db: Connection) => countAll(items.on(db)),
};

/** `servers` are URLs, by the name of their database. */
export async function measureStreaming(servers: Record<string, string>): Promise<void> {
  using folder = tempDir();
  const urls = { ...servers, SQLite: `sqlite:${folder.path}/many.db` };
  for (const [name, url] of Object.entries(urls)) {
    const work = `${name}: 5 million rows`;
    if (!isChosen(work)) continue;
    const measure = async (step: keyof typeof STEPS): Promise<{ rate: number; peak: number }> => {
      const { code, stdout, stderr } = await runDeno([
        "run",
        "-A",
        fileURLToPath(import.meta.url),
        step,
        url,
      ]);
      if (code !== 0) throw new Error(`Cannot measure ${step}: ${stderr}`);
      return JSON.parse(stdout);
    };
    const memory = (step: string, value: number) =>
      report(`${work}, ${step}: peak memory`, { value, unit: "MB", most: 200 });
    memory("insertMany", (await measure("insertMany")).peak);
    await measure("cursor"); // The first reading after a load also writes.
    const whole = await measure("fetch");
    for (const step of ["cursor", "cursor in a transaction", "resultset"] as const) {
      const streamed = await measure(step);
      await compare({
        work: `${work}, by ${step}`,
        unit: "rows/s",
        ours: () => streamed,
        peers: { "one fetch": () => whole },
        // MariaDB first copies the whole result into a temporary table.
        targets: name === "MariaDB" ? {} : { "one fetch": 0.7 },
        rounds: 1,
      });
      memory(`by ${step}`, streamed.peak);
    }
  }
}

async function countAll(rows: AsyncIterable<unknown>): Promise<void> {
  let count = 0;
  for await (const _ of rows) count++;
  assertAll(count);
}

function assertAll(count: number): void {
  if (count !== MANY) throw new Error(`Expected ${MANY} rows, read ${count}`);
}

if (import.meta.main) {
  await using db = await connect(Deno.args[1]!);
  const start = performance.now();
  await STEPS[Deno.args[0] as keyof typeof STEPS](db);
  console.log(
    JSON.stringify({ rate: MANY / (performance.now() - start) * 1000, peak: peakMemory() }),
  );
}
