// What only SQLite's driver does.
import assert from "node:assert/strict";
import { readdirSync } from "node:fs";
import { DatabaseSync } from "node:sqlite";
import { connect, type Queryable, type SqlError } from "../../sql/mod.ts";
import { Handle } from "../../sql/drivers/sqlite/handle.ts";
import { captureLog } from "../support/capture_log.ts";
import { ROOT } from "../support/run.ts";
import { tempDir } from "../support/temp_dir.ts";
import { column, rejection, sqliteTest } from "./databases.ts";

async function readAll(db: Queryable, text: string): Promise<unknown[]> {
  await using cursor = await db.cursor(text);
  return await Array.fromAsync(cursor);
}

sqliteTest("a change of foreign_keys in a transaction is refused", async (db) => {
  await db.executeDirectly(`CREATE TABLE p(id INTEGER PRIMARY KEY); INSERT INTO p VALUES (1);
    CREATE TABLE c(p REFERENCES p ON DELETE CASCADE); INSERT INTO c VALUES (1)`);
  for (const off of ["foreign_keys=OFF", "main.FOREIGN_KEYS(0)", `"foreign_keys" = 'no'`]) {
    const rebuild = `PRAGMA ${off}; DROP TABLE p`;
    await assert.rejects(db.transaction((tx) => tx.executeDirectly(rebuild)), /before begin\(\)/);
    await assert.rejects(db.executeDirectly(`BEGIN; ${rebuild}; COMMIT`), /ignores a change/);
  }
  await db.transaction((tx) => tx.executeDirectly("PRAGMA foreign_keys = 1; PRAGMA foreign_keys"));
  await db.executeDirectly(
    "PRAGMA foreign_keys = OFF; BEGIN; PRAGMA foreign_keys = 0; DROP TABLE p",
  );
  await assert.rejects(db.execute("PRAGMA foreign_keys = true"), /ignores a change/);
  assert.deepEqual(await column(db, "SELECT p FROM c"), [1]);
});

Deno.test("a sqlite: URL is read as SQLite's URIs are", async () => {
  using folder = tempDir();
  const run = async (url: string | URL, script = "CREATE TABLE IF NOT EXISTS t(a)") => {
    await using db = await connect(url);
    await db.executeDirectly(script);
  };
  const at = `sqlite:${folder.path}`;
  await run(new URL(`sqlite://${folder.path}/my app.db`));
  await run(
    `sqlite:file://${folder.path}/my%20app.db?mode=rw&cache=shared&_x=1`,
    "SELECT * FROM t",
  );
  for (const query of ["mode=ro", "immutable=1"]) {
    await assert.rejects(run(`${at}/my app.db?${query}`, "DELETE FROM t"), /readonly/);
  }
  await run(`${at}/none.db?mode=memory`);
  await run(`${at}/100%#1?.db`);
  await assert.rejects(run(`${at}/none.db?mode=rw`), /none.db": the file does not exist/);
  await assert.rejects(run(`${at}/none.db?mode=r`), /mode must be one of/);
  await assert.rejects(run(`${at}/none.db?Mode=ro`), /Did you mean "mode"/);
  await assert.rejects(run(`${at}/none.db?readonly=true`), /Use "mode"/);
  await assert.rejects(run(`${at}/no/app.db`), /the folder ".*\/no" does not exist/);
  const files = readdirSync(folder.path).filter((name) => !/-(?:shm|wal)$/.test(name));
  assert.deepEqual(files.sort(), ["100%#1?.db", "my app.db"]);

  Deno.mkdirSync(`${folder.path}/a%20b`);
  await run(`${at}/a%20b/new.db`);
  for (const name of ["old%20one.db", "old.db?mode=ro"]) {
    using old = new DatabaseSync(`${folder.path}/${name}`);
    old.exec("CREATE TABLE kept(a)");
    await run(`${at}/${name}`, "INSERT INTO kept VALUES (1)");
  }
});

Deno.test("with permission for the file alone, what needs more says so", async () => {
  using folder = tempDir();
  const file = `${folder.path}/app.db`;
  const program = `import { connect } from "${ROOT}sql/mod.ts";
    await using db = await connect("sqlite:${file}?mode=rwc");
    await db.execute("VACUUM").catch((error) => console.log(String(error)));
    await connect("sqlite:${file}?immutable=1").catch((error) => console.log(String(error)));`;
  Deno.writeTextFileSync(`${folder.path}/main.ts`, program);
  const permissions = ["--no-prompt", `--allow-read=${file}`, `--allow-write=${file}`];
  const { stdout, stderr } = await new Deno.Command(Deno.execPath(), {
    args: ["run", `--config=${ROOT}deno.json`, ...permissions, `${folder.path}/main.ts`],
  }).output();
  assert.match(
    new TextDecoder().decode(stdout) + new TextDecoder().decode(stderr),
    /^SqlError.*VACUUM.*--allow-all\nNotSupported.*--allow-all\n$/,
  );
});

sqliteTest("a cursor has the columns that another connection has left", async (db, database) => {
  const other = await database.connect();
  await db.executeDirectly("CREATE TABLE t(a, b, c); INSERT INTO t VALUES (1, 2, 3)");
  const changes: [string, object][] = [
    ["", { a: 1, b: 2, c: 3 }],
    ["ALTER TABLE t DROP b; ALTER TABLE t ADD d DEFAULT 1", { a: 1, c: 3, d: 1 }],
    ["ALTER TABLE t DROP d; ALTER TABLE t ADD d BOOLEAN DEFAULT 1", { a: 1, c: 3, d: true }],
    ["ALTER TABLE t RENAME a TO e; ALTER TABLE t DROP d", { e: 1, c: 3 }],
  ];
  for (const [script, row] of changes) {
    await other.executeDirectly(script);
    assert.deepEqual(await readAll(db, "SELECT * FROM t"), [row]);
  }
  await other.execute("ALTER TABLE t RENAME e TO f");
  using prepared = await db.prepare("SELECT * FROM t");
  assert.deepEqual((await prepared.columns()).map(({ name }) => name), ["f", "c"]);
});

sqliteTest("a rollback never gives a cursor another's rows", async (db) => {
  const first = await db.cursor("SELECT 'first' AS a");
  await db.execute("BEGIN");
  await first.close();
  await using second = await db.cursor("SELECT 'second' AS a");
  await db.execute("ROLLBACK");
  await assert.rejects(Array.fromAsync(second), /no such table/);
  assert.deepEqual(await db.query("SELECT name FROM sqlite_temp_master"), []);
});

sqliteTest("read-only transactions and cursors leave no statements behind", async (db) => {
  await db.executeDirectly("CREATE TABLE t(a); INSERT INTO t VALUES (1)");
  const work = async () => {
    await readAll(db, "SELECT a FROM t");
    await using tx = await db.begin({ readOnly: true });
    await tx.query("WITH x AS (SELECT 1) SELECT a FROM t");
    await readAll(tx, "SELECT a FROM t");
    await assert.rejects(tx.execute("DELETE FROM t"), /readonly/);
  };
  await work();
  // Each compiled statement that waits for garbage collection slows every later one of these.
  const { prepare } = Handle.prototype;
  const compiled: string[] = [];
  using restore = new DisposableStack();
  restore.defer(() => Handle.prototype.prepare = prepare);
  Handle.prototype.prepare = function (text) {
    compiled.push(text);
    return prepare.call(this, text);
  };
  await work();
  await db.query("SELECT 'new'");
  assert.deepEqual(compiled, ["SELECT 'new'"]);
});

sqliteTest("a lock's timeout names this process's transaction", async (db, database) => {
  await db.execute("CREATE TABLE t(a)");
  const hasty = await database.connect({ busyTimeout: 1 });
  const blame = async () =>
    (await rejection(hasty.execute("INSERT INTO t VALUES (1)"), "busy")).message;
  const OURS = /a transaction of this process that has been open for \d+ ms/;
  {
    await using _tx = await db.begin();
    assert.match(await blame(), OURS);
    assert.match(await blame(), /SCOPEKIT_LOG=sql/);
  }
  {
    using _log = captureLog();
    await using _tx = await db.begin();
    assert.match(await blame(), /It began here:\n.*sqlite_test\.ts/s);
  }
  await db.executeDirectly("BEGIN; INSERT INTO t VALUES (1)");
  assert.match(await blame(), OURS);
  await db.execute("ROLLBACK");

  await using reading = await db.begin({ readOnly: true });
  await reading.query("SELECT a FROM t");
  using outsider = new DatabaseSync(database.url.slice("sqlite:".length));
  outsider.exec("BEGIN IMMEDIATE");
  assert.match(await blame(), /locked by another connection's transaction/);
});

sqliteTest("an error names its constraint, table and column where SQLite does", async (db) => {
  await db.executeDirectly(`CREATE TABLE t(
      a INT UNIQUE, b INT NOT NULL DEFAULT 0 CONSTRAINT small CHECK (b < 9), c TEXT CHECK (c <> ''),
      d INT, UNIQUE (b, d)
    ) STRICT;
    CREATE UNIQUE INDEX folded ON t(lower(c)); INSERT INTO t VALUES (1, 1, 'x', 1)`);
  const subject = async (values: string) => {
    const error: SqlError = await db.execute(`INSERT INTO t ${values}`).catch((error) => error);
    return [error.constraint, error.table, error.column].map((name) => name ?? "-").join(" ");
  };
  assert.equal(await subject("(a) VALUES (1)"), "- t a");
  assert.equal(await subject("(b) VALUES (NULL)"), "- t b");
  assert.equal(await subject("(d) VALUES ('x')"), "- t d");
  assert.equal(await subject("(b, d) VALUES (1, 1)"), "- t -");
  assert.equal(await subject("(b) VALUES (9)"), "small - -");
  assert.equal(await subject("(c) VALUES ('X')"), "folded - -");
  assert.equal(await subject("(c) VALUES ('')"), "- - -");
});
