// Each case is a function's body. A line that must be reported ends in `// ! rule`.
import assert from "node:assert/strict";
import plugin from "../../lint/mod.ts";
import { tempDir } from "../support/temp_dir.ts";

const PRELUDE =
  `import { connect, type Connection, createPool, type Pool, sql } from "@scopekit/core/sql";
import { http, io, stasher, tls, xml } from "@scopekit/core";
import { notes } from "./tables.ts";
import * as other from "npm:other";
export async function work(pool: Pool, client: stasher.Client, agent: http.UserAgent) {`;

function lint(source: string, path = "/app/main.ts") {
  return Deno.lint.runPlugin(plugin, path, source);
}

function assertReports(source: string, path?: string): void {
  const lineOf = (offset: number) => source.slice(0, offset).split("\n").length;
  const lines = source.split("\n");
  const found = lint(source, path).map(({ id, range }) =>
    `${id.replace("scopekit/", "")}: ${lines[lineOf(range[0]) - 1]!.trim()}`
  );
  const expected = lines.flatMap((line) =>
    /\/\/ ! (.*)/.exec(line)?.[1]?.split(" ").map((rule) => `${rule}: ${line.trim()}`) ?? []
  );
  assert.deepEqual(found.sort(), expected.sort(), source);
}

function assertEach(...bodies: string[]): void {
  for (const body of bodies) assertReports(`${PRELUDE}\n${body}\n}`);
}

function fixed(body: string): string {
  let source = `${PRELUDE}\n${body}\n}`;
  const fixes = lint(source).flatMap(({ fix }) => fix ?? []).sort((a, b) =>
    b.range[0] - a.range[0]
  );
  for (const { range, text = "" } of fixes) {
    source = source.slice(0, range[0]) + text + source.slice(range[1]);
  }
  return source.slice(PRELUDE.length + 1, -2);
}

Deno.test("require-using reports a resource that nothing releases", () =>
  assertEach(
    `const tx = await pool.begin(); // ! require-using
     await tx.execute("DELETE FROM t");
     await tx.commit();`,
    `let db = await connect("sqlite:a"); // ! require-using
     await using tx = await db.begin();
     console.log(db, await notes.on(db).all(), await Promise.all([1].map(() => db.query("x"))));`,
    `await pool.acquire(); // ! require-using`,
    `pool.acquire(); // ! require-using`,
    `await (await connect("sqlite:a")).query("SELECT 1"); // ! require-using`,
    `const opening = pool.acquire(); // ! require-using
     await (await opening).query("SELECT 1");`,
    `using lock = await xml.parse("<a/>").readLock(); // ! require-using`,
    `const response = await agent.fetch("/"); // ! require-using
     return response.status;`,
    `const found = await client.get(["a"]); // ! require-using
     return await found.get("a")?.text();`,
    `const output = new io.BufferedWriter(Deno.stdout); // ! require-using
     await output.write("lost");`,
    `const session = await tls.connect({ port: 1 }); // ! require-using
     await using input = new io.BufferedReader(session, { leaveOpen: true });`,
    `await using listener = tls.listen(options);
     for await (const session of listener) await session.write(bytes); // ! require-using`,
    `const db = await pool.acquire(); // ! require-using
     await count(db);
     async function count(it) { return await it.query("SELECT 1"); }`,
    `await pool.transaction(async (tx) => {
       const cursor = await tx.cursor("SELECT 1"); // ! require-using
       for await (const row of cursor) console.log(row);
     });`,
  ));

Deno.test("require-using passes what is closed, returned, stored or handed to an owner", () =>
  assertEach(
    ...[
      "await db.close()",
      "await db[Symbol.asyncDispose]()",
      "return db",
      "return { db }",
      "return flag ? db : undefined",
      "this.db = db",
      "all.push(db)",
      "stack.use(db)",
      "stack.defer(() => db.close())",
      "await using alias = db",
      "other.take(db)",
      "new Service(db)",
      "return () => db.query('SELECT 1')",
      "return await db.cursor('SELECT 1')",
      "return notes.on(db).search('a', '=', 1)",
      "await end(db); async function end(it) { await using _ = it; }",
    ].map((use) => `const db = await pool.acquire(); ${use};`),
    `const tx = await pool.begin();
     try { await tx.execute("DELETE FROM t"); await tx.commit(); } catch { await tx.rollback(); }`,
    `const [a, b] = await Promise.all([pool.acquire(), pool.acquire()]);`,
    `pool.acquire().then((db) => db.close());`,
    `const response = await agent.fetch("/"); return await response.json();`,
    `return await (await agent.request("GET", "/")).text();`,
    `const session = await tls.connect({ port: 1 }); await using it = io.withTimeout(session, o);`,
    `const input = new io.BufferedReader(await Deno.open("a")); return input.lines();`,
    `using file = await Deno.open("a"); const input = new io.BufferedReader(file);`,
    `for await (const line of new io.BufferedReader(Deno.stdin).lines()) console.log(line);`,
    `for await (const change of await client.subscribe("a")) console.log(change);`,
    `const mine = new http.UserAgent(); return other.create({ fetch: mine.fetch });`,
  ));

Deno.test("a module may keep what lasts as long as the process", () =>
  assertReports(`import { createPool } from "@scopekit/core/sql";
    import { serve } from "@scopekit/core/http";
    export const exported = createPool(url);
    const named = createPool(url);
    export { named };
    const pool = createPool(url);
    await serve({}, async () => Response.json(await pool.query("SELECT 1")));
    const forgotten = createPool(url); // ! require-using
    await forgotten.query("SELECT 1");`));

Deno.test("require-using's fix writes the keyword that the type needs, where it may stand", () => {
  assert.equal(fixed("const db = await pool.acquire();"), "await using db = await pool.acquire();");
  assert.equal(fixed("/* é😀 */ let doc = xml.parse(a);"), "/* é😀 */ using doc = xml.parse(a);");
  assert.equal(fixed("xml.parse(a);"), "using _line6 = xml.parse(a);");
  const loop = (keyword: string) =>
    `await using all = tls.listen(o); for await (${keyword} one of all) await one.write(a);`;
  assert.equal(fixed(loop("const")), loop("await using"));
  for (
    const body of [
      "const later = pool.acquire();",
      "const db = await pool.acquire(), count = 1;",
      "function plain() { const mine = createPool(url); }",
      "switch (a) { case 1: const doc = xml.parse(a); }",
      "if (a) xml.parse(a);",
      "await http.serve(options, handler);",
    ]
  ) {
    assert.equal(lint(`${PRELUDE}\n${body}\n}`).length, 1, body);
    assert.equal(fixed(body), body);
  }
});

Deno.test("require-commit reports writes that no path commits", () =>
  assertEach(
    ...[
      `await tx.execute(text)`,
      "await tx.query(sql`UPDATE t SET a = ${1} RETURNING a`)",
      `await tx.insertMany("t", ["a"], rows)`,
      `await notes.on(tx).search("a", "=", 1).delete()`,
      `const all = notes.on(tx); await all.insert({})`,
      `using add = await tx.prepare("INSERT INTO t VALUES (?)"); await add.query([1])`,
      `await using inner = await tx.begin(); await inner.execute(text); await inner.commit()`,
      `await add(tx); async function add(db) { await db.execute(text); }`,
      `try { await tx.execute(text); } catch { await tx.rollback(); }`,
    ].map((use) => `await using tx = await pool.begin(); // ! require-commit\n${use};`),
    `const tx = stack.use(await pool.begin()); // ! require-commit
     await tx.execute(text);`,
    `const tx = await pool.begin(); // ! require-using require-commit
     await tx.execute(text);`,
    `await using file = await io.createAtomicFile("a"); // ! require-commit
     await io.copy(source, file);
     await body.pipeTo(new io.BufferedWriter(file).writable);`,
  ));

Deno.test("require-commit passes what reads, commits, rolls back on purpose or is handed on", () =>
  assertEach(
    ...[
      `await tx.query("SELECT 1"); await tx.query(text); await notes.on(tx).all()`,
      `await tx.execute("SET LOCAL role = reader")`,
      `await tx.execute("CREATE TEMP TABLE t(a INT)"); await tx.insertMany("t", ["a"], rows)`,
      `await tx.execute(text); if (flag) await tx.commit()`,
      `await tx.execute(text); await tx.rollback()`,
      `await tx.execute(text); await other.finish(tx)`,
      `await tx.execute(text); await end(tx); async function end(it) { await it.commit(); }`,
    ].map((use) => `await using tx = await pool.begin(); ${use};`),
    `await using tx = await pool.begin({ readOnly: true }); await tx.execute(text);`,
    `await pool.transaction((tx) => tx.execute(text));`,
    `await using file = await io.createAtomicFile("a"); await body.pipeTo(file.writable);
     await file.commit();`,
    `return await io.createAtomicFile("a");`,
  ));

Deno.test("check-status reports a put or a modify whose result is dropped", () =>
  assertEach(`await client.put(change); // ! check-status
    client.modify(["a"], change); // ! check-status
    await client?.put(change).catch(log); // ! check-status
    const unread = await client.put(change); // ! check-status
    await Promise.all([client.put(change)]); // ! check-status
    await Promise.all(changes.map((change) => client.put(change))); // ! check-status
    changes.forEach((change) => client.put(change)); // ! check-status
    const { status } = await client.put(change);
    if ((await client.put(change)).status !== "processed") fail();
    client.put(change).then(check);
    check(await Promise.all(changes.map((change) => client.put(change))));
    void client.put(change);
    await client.set("a", "b");
    return await client.put(change);`));

Deno.test("require-await reports a commit or a returned call that the scope's end overtakes", () => {
  assertEach(
    ...[
      "tx.commit()",
      "void tx.commit()",
      "tx.commit().catch(log)",
      "return tx.commit()",
      `return tx.query("SELECT 1")`,
      `return tx.query("SELECT 1").then((rows) => rows[0])`,
      `return flag ? tx.query("SELECT 1") : []`,
      `return notes.on(tx).limit(1).all()`,
      `const all = notes.on(tx); return all.count()`,
      `async function read(db) { return await db.query(text); } return read(tx)`,
    ].map((use) => `await using tx = await pool.begin();\n${use}; // ! require-await`),
    `using found = await client.get(["a"]);
     return found.get("a")?.text(); // ! require-await`,
    `await using tx = await pool.begin();
     if (flag) return pool.query("SELECT 1");
     await other.retry(() => { return tx.query("SELECT 1"); });
     await Promise.all([tx.commit()]);
     return await tx.query("SELECT 1");`,
    `return pool.transaction((tx) => { return tx.query("SELECT 1"); });`,
    `using doc = xml.parse(a); using lock = await doc.readLock(); return lock.serialize();`,
  );
  const body = (word: string) =>
    `await using tx = await pool.begin(); ${word}tx.commit(); return ${word}tx.query(a);`;
  assert.equal(fixed(body("")), body("await "));
});

Deno.test("types are followed through aliases, namespaces, URLs and annotations", () => {
  const slip = "const db = await open(url); // ! require-using";
  for (
    const start of [
      `import { connect as open } from "jsr:@scopekit/core@^0.2/sql";`,
      `import { connect as open } from "https://example.com/scopekit/v0.2.0/sql/mod.ts";`,
      `import { connect as open } from "${new URL("../../sql/mod.ts", import.meta.url)}";`,
      `import * as all from "@scopekit/core"; const open = all.sql.connect;`,
      `import { sql } from "npm:@scopekit/core"; const { connect: open } = sql;`,
    ]
  ) assertReports(`${start}\n${slip}`);

  assertReports(`import type { Pool, Queryable as Database } from "@scopekit/core/sql";
    import type * as kit from "@scopekit/core";
    interface Context { pool: Pool | undefined }
    type Store = kit.stasher.Client;
    class Shop {
      #pool: Pool;
      assigned;
      constructor(private store: Store, pool: Pool) { this.assigned = pool; }
      get replica(): Pool { return cached; }
      async pick(): Promise<Pool> { return cached; }
      async count(find: () => Pool) {
        await this.assigned.acquire(); // ! require-using
        await this.replica.acquire(); // ! require-using
        await (await this.pick()).acquire(); // ! require-using
        await find().acquire(); // ! require-using
      }
      async sell({ db }: { db: Database }, context: Context) {
        const a = await this.#pool.acquire(); // ! require-using
        const b = await db.prepare(text); // ! require-using
        const c = await context.pool!.acquire(); // ! require-using
        const d = await (await shared()).acquire(); // ! require-using
        const borrowed = await shared();
        await this.store.put(change); // ! check-status
      }
    }
    function shared(): Promise<Pool> { return cached; }`);
});

Deno.test("another library's begin, put or parse is never reported", () => {
  assertEach(
    `const tx = await other.begin(); await tx.execute(text); tx.commit(); await other.put(a);`,
    `const doc = other.xml.parse(a); const it = pool.constructor(); pool.toString();`,
    `{ const pool = other.pool(); const tx = await pool.begin(); }`,
    `function inner(client, { connect }) { client.put(a); const db = connect(); }`,
    `try {} catch (client) { client.put(a); } for (const client of all) client.put(a);`,
    `function hoisted() { const db = createPool(); function createPool() {} }`,
    `let store = await other.open(); store = client; const a = b, b = a; a.put(); store.put(a);`,
    `interface Pool { begin(): unknown } function own(it: Pool) { const tx = it.begin(); }`,
  );
  for (const specifier of ["npm:postgres", "./sql/mod.ts", "https://example.com/x/sql/mod.ts"]) {
    assertReports(`import { connect } from "${specifier}"; const db = await connect(url);`);
  }
});

Deno.test("the plain exports of the project's other files are followed", () => {
  using folder = tempDir();
  const files = {
    "deps.ts": `export { connect as open, type Pool } from "@scopekit/core/sql";
export * from "@scopekit/core/xml";
export { parseFile } from "npm:other";`,
    "db.ts": `import { sql, stasher } from "@scopekit/core";
import { createPool } from "npm:other";
export const pool = sql.createPool(Deno.env.get("URL")!);
export const client = await stasher.open("data");
export const foreign = createPool(url);
export const wrapped = sql.createPool(url).then(wrap);
// export const foreign = sql.createPool(url);
export async function shared(url = "a"): Promise<sql.Pool> {}`,
  };
  for (const [name, text] of Object.entries(files)) {
    Deno.writeTextFileSync(`${folder.path}/${name}`, text);
  }
  assertReports(
    `import { open, parse, parseFile, type Pool } from "./deps.ts";
    import { client, foreign, pool, shared, wrapped } from "./db.ts";
    import { missing } from "./missing.ts";
    export async function work(given: Pool) {
      const a = await open(url); // ! require-using
      const b = parse(text); // ! require-using
      const c = await given.acquire(); // ! require-using
      const d = await pool.acquire(); // ! require-using
      const e = await (await shared()).acquire(); // ! require-using
      await client.put(change); // ! check-status
      const f = await parseFile(path), g = await foreign.begin(), h = await wrapped.begin();
      const i = await shared(), j = await missing.begin();
    }`,
    `${folder.path}/main.ts`,
  );
});

Deno.test("exports are followed through a deps.ts, a barrel, a default and a cycle", () => {
  using folder = tempDir();
  const files = {
    "deps.ts": `export * from "@scopekit/core/sql";
export * from "@scopekit/core/xml";
export * from "npm:other";
export function parseFile() {}`,
    "db.ts": `import { createPool, type Pool } from "./deps.ts";
import * as deps from "./deps.ts";
export * from "./all.ts";
export const pool = createPool(url);
const second = deps.createPool(url);
async function make(): Promise<Pool> {}
export const third = await make();
export { second as replica };
export interface Context {
  readonly pool: Pool;
  nested: {
    other: Pool;
  };
}
export type Services = { name: string; main?: deps.Pool };
export default pool;`,
    "all.ts": `export * from "./db.ts";\nexport { loop } from "./all.ts";`,
  };
  for (const [name, text] of Object.entries(files)) {
    Deno.writeTextFileSync(`${folder.path}/${name}`, text);
  }
  assertReports(
    `import { type Context, type Services, loop, missing, pool, replica, third } from "./all.ts";
    import { parseFile } from "./deps.ts";
    import main, * as db from "./db.ts";
    await pool.acquire(); // ! require-using
    await replica.acquire(); // ! require-using
    await third.acquire(); // ! require-using
    await main.acquire(); // ! require-using
    await db.pool.acquire(); // ! require-using
    async function handle(context: Context, { main }: Services) {
      await context.pool.acquire(); // ! require-using
      await main?.acquire(); // ! require-using
      await context.other.acquire();
    }
    await loop.acquire(); await missing.acquire(); await db.second.acquire(); await parseFile(a);`,
    `${folder.path}/main.ts`,
  );
});

Deno.test("require-using's fix never releases what is still in use", () => {
  const open = "const db = await pool.acquire();";
  const work = "async function work(it) { await it.query(a); }";
  for (
    const body of [
      `${open} db.query(a).then(log);`,
      `${open} const rows = db.query(a); return rows;`,
      `${open} const all = notes.on(db); all.count().then(log);`,
      `${open} ids.forEach(async (id) => { await db.query(id); });`,
      `${open} return ids.map((id) => db.query(id));`,
      `${open} work(db); ${work}`,
      `await using all = tls.listen(o); for await (const one of all) work(one); ${work}`,
      "const output = new io.BufferedWriter(Deno.stdout); await output.write(a);",
      "const output = new io.BufferedWriter(this.conn); await output.write(a);",
    ]
  ) {
    assert.equal(lint(`${PRELUDE}\n${body}\n}`).length, 1, body);
    assert.equal(fixed(body), body);
  }
  for (
    const body of [
      `${open} await work(db); ${work}`,
      `${open} await Promise.all(ids.map((id) => db.query(id)));`,
    ]
  ) assert.equal(fixed(body), body.replace("const", "await using"));
  const wrapping = (keyword: string) =>
    `const file = await Deno.open(a); ${keyword} input = new io.BufferedReader(file);`;
  assert.equal(fixed(wrapping("const")), wrapping("await using"));
});

Deno.test("require-using passes a borrowed transport, a generator's resource and main's server", () => {
  assertEach(
    "const input = new io.BufferedReader(this.conn); return await input.readLine();",
    "const input = new io.BufferedReader(io.fromStream(request.body)); await input.readLine();",
    "const file = await Deno.open(a); await new io.BufferedReader(file).readLine(); file.close();",
    "const output = new io.BufferedWriter(Deno.stdout); await output.write(a); await output.flush();",
    `const db = await pool.acquire(); return rows(db);
     async function* rows(it) { yield await it.query(a); }`,
  );
  assertReports(`import { serve } from "@scopekit/core/http";
    async function main() { const server = await serve(a, b); console.log(server.urls); }
    if (import.meta.main) await main();`);
});

Deno.test("a promise is followed into Promise.all and a variable, and a commit must be called", () => {
  assertEach(
    ...[
      "return Promise.all([tx.query(a), tx.query(b)])",
      "return Promise.all(ids.map((id) => tx.query(id)))",
      "const rows = tx.query(a); return rows",
    ].map((use) => `await using tx = await pool.begin();\n${use}; // ! require-await`),
    "await using tx = await pool.begin(); const rows = tx.query(a); await rows; return rows;",
    `async function either(db: Pool | Connection) {
       await using tx = await db.begin(); // ! require-commit
       await tx.execute(text); await tx.commit;
     }`,
  );
});
