// `deno task soak bookshop [seconds]`: the shop under bounded loopback load, with clients that leave
// in mid-request and a crash of PostgreSQL halfway. Memory and descriptors are read from Linux's /proc.
import assert from "node:assert/strict";
import { delay } from "../../internal/delay.ts";
import { connect } from "../../sql/mod.ts";
import { connect as connectTls } from "../../tls/mod.ts";
import { eventually } from "../support/eventually.ts";
import { PostgresServer } from "../support/postgres_server.ts";
import { AUTH, runShop } from "./running_shop.ts";

const seconds = Number(Deno.args[0] ?? 600);
assert.ok(seconds >= 30, "A soak takes 30 seconds or more");
const CLIENTS = 6;
/** Each client's pause between two requests, in milliseconds. */
const PAUSE = 40;
const STOCK = 100_000_000;
const ISBNS = Array.from({ length: 8 }, (_, at) => `000-0${at + 1}`);
/** How much more memory the end of the run may take than the time before the crash. */
const MEMORY_GROWTH = 1.15;
/** The pool's connections and the clients' come and go. */
const DESCRIPTOR_SWAY = 10;

await using scope = new AsyncDisposableStack();
const postgres = scope.use(await PostgresServer.start({ settings: { fsync: "on" } }));
const shop = await runShop(scope, [postgres.url]);
const placed = new Map<string, number>();
const outcomes = new Map<string, number>();
const random = (below: number) => Math.floor(Math.random() * below);
const someLines = () =>
  [...new Set([random(8), random(8), random(8)])].map((at) => ({
    isbn: ISBNS[at]!,
    quantity: 1 + random(3),
  }));

async function status(...call: Parameters<typeof shop.request>): Promise<number> {
  await using response = await shop.request(...call);
  await response.bytes();
  return response.status;
}

async function order(lines: object[]): Promise<number> {
  await using response = await shop.request("POST", "/api/orders", { json: { lines } });
  if (response.status === 201) placed.set((await response.json()).id, lines.length);
  return response.status;
}

/** Sends an order, or half of one, and hangs up without waiting for the answer. */
async function leave(): Promise<string> {
  const body = JSON.stringify({ lines: someLines() });
  const request =
    `POST /api/orders HTTP/1.1\r\nHost: localhost\r\nContent-Length: ${body.length}\r\n` +
    "Content-Type: application/json\r\n" +
    `Authorization: Basic ${btoa(`${AUTH.username}:${AUTH.password}`)}\r\n\r\n${body}`;
  const { hostname, port } = new URL(shop.url);
  await using session = await connectTls({ hostname, port: Number(port), verify: "none" });
  await session.write(new TextEncoder().encode(random(2) ? request : request.slice(0, -10)));
  await delay(random(6));
  return "left";
}

const ACTIONS: Record<string, () => Promise<number | string>> = {
  order: () => order(someLines()),
  "failing order": () => order([...someLines(), { isbn: "zzz", quantity: 1 }]),
  page: () => status("GET", "/"),
  cover: () => status("GET", `/covers/${ISBNS[random(8)]}`),
  "new cover": () =>
    status("PUT", `/covers/${ISBNS[random(4)]}`, {
      body: new Uint8Array(50_000),
      headers: { "content-type": "image/png" },
    }),
  leave,
};
const MIX = [
  "order",
  "order",
  "order",
  "failing order",
  "page",
  "page",
  "cover",
  "cover",
  "leave",
  "leave",
  "new cover",
];

async function client(until: number): Promise<void> {
  while (performance.now() < until) {
    const action = MIX[random(MIX.length)]!;
    const outcome = `${action}: ${await ACTIONS[action]!()}`;
    outcomes.set(outcome, (outcomes.get(outcome) ?? 0) + 1);
    await delay(PAUSE);
  }
}

async function sample(until: number): Promise<{ memory: number; descriptors: number }[]> {
  const samples = [];
  while (performance.now() < until) {
    const memory =
      Number(/VmRSS:\s*(\d+)/.exec(await Deno.readTextFile(`/proc/${shop.pid}/status`))![1]) / 1000;
    samples.push({ memory, descriptors: [...Deno.readDirSync(`/proc/${shop.pid}/fd`)].length });
    await delay(1_000);
  }
  return samples;
}

async function crashHalfway(): Promise<void> {
  await delay(seconds * 500);
  await postgres.stop();
  await delay(2_000);
  await postgres.start();
}

const books = ISBNS.map((isbn) =>
  `<book isbn="${isbn}" price="2.50" stock="${STOCK}" title="T" author="A"/>`
);
assert.equal(
  await status("POST", "/api/catalogue", {
    body: `<catalogue>${books.join("")}</catalogue>`,
    headers: { "content-type": "text/xml" },
  }),
  200,
);
const until = performance.now() + seconds * 1000;
const [samples] = await Promise.all([
  sample(until),
  crashHalfway(),
  ...Array.from({ length: CLIENTS }, () => client(until)),
]);
for (const [outcome, count] of [...outcomes].sort()) {
  console.log(`  ${outcome.padEnd(20)} ${count}`);
}
assert.deepEqual([...outcomes.keys()].filter((outcome) => outcome.endsWith("500")), []);

assert.equal(await order(someLines()), 201);
assert.equal(
  await status("PUT", "/api/settings", { json: { banner: "Closed", takingOrders: false } }),
  204,
);
await eventually(async () => assert.equal(await order(someLines()), 503));

const db = scope.use(await connect(postgres.url));
const stored = await db.queryArrays<[string, number, boolean]>(`
  SELECT id, count(isbn), total_cents = coalesce(sum(quantity * price_cents), -1)
  FROM bookshop_orders LEFT JOIN bookshop_order_lines ON order_id = id GROUP BY id`);
const lineCounts = new Map(stored.map(([id, lines]) => [id, lines]));
assert.deepEqual(
  [...placed].filter(([id, lines]) => lineCounts.get(id) !== lines),
  [],
  "lost orders",
);
assert.deepEqual(stored.filter(([, , whole]) => !whole), [], "half orders");
const unbalanced = await db.query(
  `SELECT isbn FROM bookshop_books book
  WHERE stock + (SELECT coalesce(sum(quantity), 0) FROM bookshop_order_lines WHERE isbn = book.isbn) <> ?`,
  [STOCK],
);
assert.deepEqual(unbalanced, [], "stock that no order accounts for");
console.log(`${stored.length} whole orders, among them all ${placed.size} that were acknowledged`);

for (
  const [name, most] of [["memory", (usual: number) => usual * MEMORY_GROWTH], [
    "descriptors",
    (usual: number) => usual + DESCRIPTOR_SWAY,
  ]] as const
) {
  const sixths = Array.from({ length: 6 }, (_, at) => {
    const part = samples.slice(samples.length * at / 6, samples.length * (at + 1) / 6);
    return Math.round(part.map((one) => one[name]).sort((a, b) => a - b)[part.length >> 1]!);
  });
  console.log(
    `Median ${name}${name === "memory" ? " in MB" : ""}, by sixth of the run: ${sixths.join(" ")}`,
  );
  assert.ok(sixths[5]! <= most(sixths[2]!), `${name} grew`);
}
