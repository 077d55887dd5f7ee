import assert from "node:assert/strict";
import { connect, sql, type SqlError } from "../../sql/mod.ts";
import { captureLog } from "../support/capture_log.ts";
import { column, contractTest, postgresTest, rejection, sqliteTest } from "./databases.ts";

const BOOKS =
  "CREATE TABLE books(id INTEGER PRIMARY KEY, title VARCHAR(80) NOT NULL, price NUMERIC(8, 2))";

contractTest("the statement calls give plain rows and counts", async (db) => {
  assert.deepEqual(await db.execute(BOOKS), { rowCount: 0, rows: [], columns: [] });
  const inserted = await db.execute("INSERT INTO books VALUES (1, ?, NULL), (2, ?, NULL);", [
    "a",
    "b",
  ]);
  assert.equal(inserted.rowCount, 2);
  assert.equal((await db.execute("CREATE TABLE other(a INTEGER)")).rowCount, 0);
  const select = "SELECT id, title FROM books WHERE id >= ? ORDER BY id";
  assert.deepEqual(await db.query(select, [1]), [{ id: 1, title: "a" }, { id: 2, title: "b" }]);
  assert.deepEqual(await db.queryArrays(select, [2]), [[2, "b"]]);
  assert.deepEqual(await db.queryOne(select, [2]), { id: 2, title: "b" });
  assert.equal(await db.queryOne(select, [3]), undefined);
  await assert.rejects(db.queryOne(select, [1]), /returned 2/);
  assert.deepEqual(await db.execute(select, [3]), {
    rowCount: 0,
    rows: [],
    columns: ["id", "title"],
  });
  assert.equal((await db.execute("UPDATE books SET title = 'a'")).rowCount, 2);
  if (db.dialect === "mysql") return;
  assert.deepEqual(await db.execute("DELETE FROM books WHERE id = 1 RETURNING title"), {
    rowCount: 1,
    rows: [{ title: "a" }],
    columns: ["title"],
  });
  assert.equal((await db.execute("WITH x AS (SELECT 1) UPDATE books SET title = 'c'")).rowCount, 1);
});

contractTest("two columns of one name throw in object form only", async (db) => {
  await assert.rejects(db.query("SELECT 1 AS a, 2 AS a"), /two columns are named "a"/);
  assert.deepEqual(await db.queryArrays("SELECT 1 AS a, 2 AS a"), [[1, 2]]);
});

contractTest("a column named __proto__ is an ordinary property", async (db) => {
  const row = await db.queryOne(`SELECT 'x' AS "__proto__"`);
  assert.deepEqual(Object.entries(row!), [["__proto__", "x"]]);
  assert.equal(Object.getPrototypeOf(row), Object.prototype);
});

contractTest("a ? in a string, a name or a comment is text", async (db, database) => {
  const why = database.translate('"why?"');
  await db.execute(`CREATE TABLE t(id INTEGER, ${why} VARCHAR(9) DEFAULT 'Foo?')`);
  await db.execute("INSERT INTO t(id) -- really?\n VALUES (?) /* sure? */", [1]);
  assert.deepEqual(await db.query(`SELECT ${why}, 'it''s ?;' AS b FROM t LIMIT?`, [1]), [
    { "why?": "Foo?", b: "it's ?;" },
  ]);
});

postgresTest("dollar quotes, escapes and nested comments hide a ?, and ?? is one", async (db) => {
  assert.deepEqual(await db.queryArrays("select $q$?$q$, ? /* ? */", ["x"]), [["?", "x"]]);
  assert.deepEqual(await db.queryArrays("select E'\\'?', '\\', ? /* /* ? */ ? */ a$b$", ["x"]), [
    ["'?", "\\", "x"],
  ]);
  assert.deepEqual(await column(db, `select '{"a":1}'::jsonb ?? 'a'`), [true]);
  assert.deepEqual(await db.queryArrays(sql`select '{"a":1}'::jsonb ??${"a"}`), [[true]]);
});

sqliteTest("backticks and brackets hide a ?, and named placeholders are refused", async (db) => {
  assert.deepEqual(await db.query("SELECT ? AS `a?`, 2 AS [b?]", [1]), [{ "a?": 1, "b?": 2 }]);
  for (const name of [":a", "@a", "$a"]) {
    await assert.rejects(db.query(`SELECT ${name}`), /write \?/);
  }
  await assert.rejects(db.executeDirectly("SELECT ?"), /no placeholders/);
});

contractTest("a bad call throws before anything is sent", async (db) => {
  using log = captureLog();
  const refusals: [string, unknown, RegExp][] = [
    ["SELECT ?, ?", [1, 2, 3], /expected 2 parameters, received 3/],
    ["SELECT ?", [], /expected 1 parameter, received 0/],
    ["SELECT ?, ?", [1, undefined], /parameter 2: it is undefined/],
    ["SELECT ?", "x", /must be an array/],
    ["SELECT ?", ["a\0b"], /NUL/],
    ["SELECT ?", ["\ud800"], /surrogate/],
    ["SELECT ?", [new Map()], /a Map has no SQL value/],
    ["SELECT ?", [Promise.resolve(1)], /a Promise has no SQL value/],
    ["SELECT ?", [new Date(NaN)], /Date is invalid/],
    ["SELECT ?", [sql`1`], /belongs in a sql/],
    ["SELECT $1", [1], /write \? in place of \$1/],
    ["SELECT ?1", [1], /write \? in place of \?1/],
    ["SELECT 1; SELECT 2", [], /more than one statement/],
    ["SELECT 1 \0, 2", [], /NUL/],
    [" -- nothing", [], /no statement/],
    [`SELECT ${Array(70_000).fill("?")}`, Array(70_000).fill(1), /70000 parameters.*at most/],
  ];
  for (const [text, params, message] of refusals) {
    await assert.rejects(db.query(text, params as unknown[]), message);
  }
  assert.deepEqual(log.records, []);
});

contractTest("as many parameters as the database takes do work", async (db, database) => {
  const most = database.pick({ postgres: 65_533, sqlite: 32_766, mysql: 65_535 });
  const values = Array.from({ length: most }, (_, at) => at);
  assert.equal((await db.query(sql`SELECT 1 WHERE 7 IN (${sql.join(values)})`)).length, 1);
});

contractTest("executeDirectly() runs a script, with one result for each statement", async (db) => {
  const results = await db.executeDirectly(
    `\uFEFF${BOOKS};\r\n;INSERT INTO books VALUES (1, 'a;?', 1); -- end; really\n SELECT title FROM books;`,
  );
  assert.deepEqual(results.map(({ rowCount }) => rowCount), [0, 1, 1]);
  assert.deepEqual(results[2]!.rows, [{ title: "a;?" }]);
  assert.deepEqual(await db.executeDirectly("-- nothing"), []);

  const failing =
    "BEGIN; INSERT INTO books VALUES (2, 'b', 1); INSERT INTO books VALUES (1, 'c', 1); COMMIT";
  assert.equal((await rejection(db.executeDirectly(failing), "unique")).index, 2);
  assert.deepEqual(await column(db, "SELECT id FROM books"), [1]);
  await db.transaction(() => {}); // The script's transaction is gone.
});

contractTest("a body with semicolons is one statement", async (db) => {
  await db.execute("CREATE TABLE t(a INTEGER)");
  if (db.dialect === "sqlite") {
    await db.execute(`CREATE TRIGGER twice AFTER INSERT ON t BEGIN
      UPDATE t SET a = CASE WHEN a > 0 THEN a * 2 END; UPDATE t SET a = a + 1; END;`);
    await db.executeDirectly("INSERT INTO t VALUES (1); SELECT 1");
  } else if (db.dialect === "mysql") {
    await db.execute(`CREATE TRIGGER twice BEFORE INSERT ON t FOR EACH ROW BEGIN
      IF NEW.a > 0 THEN SET NEW.a = CASE WHEN true THEN NEW.a * 2 END; END IF;
      SET NEW.a = NEW.a + 1; END;`);
    await db.executeDirectly("INSERT INTO t VALUES (1); SELECT 1");
  } else {
    await db.executeDirectly(`CREATE FUNCTION f(integer) RETURNS integer BEGIN ATOMIC
      SELECT 1; SELECT CASE WHEN true THEN $1 * 2 + 1 END; END; INSERT INTO t VALUES (f(1))`);
  }
  assert.deepEqual(await column(db, "SELECT a FROM t"), [3]);
});

contractTest("fragments nest, and keep values and names out of the SQL", async (db) => {
  const name = `x"; DROP TABLE t; --?`;
  const table = sql.identifier(name);
  await db.execute(sql`CREATE TABLE ${table} (a ${sql.raw("TEXT")})`);
  await db.execute(sql`INSERT INTO ${table} VALUES (?)`, ["'); --"]);
  const tests = sql.join([sql`a = ${"'); --"}`, sql`a IN (${sql.join(["x", "y"])})`], sql` OR `);
  assert.deepEqual(await db.query(sql`SELECT a FROM ${table} WHERE ${tests}`, {}), [{
    a: "'); --",
  }]);
  assert.deepEqual(sql`${{ text: "1", params: [] }}`.text, "?");
  await assert.rejects(db.query(sql`SELECT ${1}, ?`, [2]), /takes no other parameters/);
  assert.throws(() => sql(["SELECT 1"] as never), /tagged template/);
  assert.throws(() => sql.join([1, 2], " OR " as never), /must be a fragment/);
});

contractTest("a prepared statement describes itself and runs many times", async (db) => {
  await db.execute(BOOKS);
  using insert = await db.prepare("INSERT INTO books VALUES (?, ?, ?)");
  assert.equal(insert.parameterCount, 3);
  assert.deepEqual(
    insert.parameters().map(({ type }) => type),
    db.dialect === "postgres" ? ["integer", "varchar", "numeric"] : ["", "", ""],
  );
  assert.deepEqual(insert.columns(), []);
  assert.equal((await insert.execute([1, "a", "9.99"])).rowCount, 1);
  assert.equal((await insert.executeMany([[2, "b", null], [3, "c", 1]])).rowCount, 2);
  await assert.rejects(insert.execute([4]), /expected 3 parameters/);

  using select = await db.prepare("SELECT title, price AS cost FROM books WHERE id = ?");
  assert.deepEqual(select.columns(), [
    { name: "title", type: "varchar", size: 80, digits: null, nullable: false },
    { name: "cost", type: "numeric", size: 8, digits: 2, nullable: true },
  ]);
  assert.deepEqual(await select.query([3]), [{ title: "c", cost: "1.00" }]);
  await rejection(db.prepare("SELEC 1"), "syntax");
  await rejection(db.prepare("SELECT * FROM missing"), "other");
});

contractTest("a statement follows its table through ALTER TABLE", async (db, database) => {
  const other = await database.connect();
  await db.executeDirectly("CREATE TABLE t(a INTEGER); INSERT INTO t VALUES (1)");
  using select = await db.prepare("SELECT * FROM t");
  assert.deepEqual(await select.query(), [{ a: 1 }]);
  await other.execute("ALTER TABLE t RENAME COLUMN a TO b");
  assert.deepEqual(await select.query(), [{ b: 1 }]);
  if (db.dialect === "mysql") {
    await other.execute("ALTER TABLE t MODIFY b BOOLEAN, ADD COLUMN c DECIMAL(3, 1) DEFAULT 2");
    return assert.deepEqual(await select.query(), [{ b: true, c: "2.0" }]);
  }
  {
    await using tx = await db.begin();
    await tx.execute("ALTER TABLE t ADD COLUMN c BOOLEAN DEFAULT true");
    assert.deepEqual(await select.query(), [{ b: 1, c: true }]);
  }
  assert.deepEqual(await db.transaction(() => select.query()), [{ b: 1 }]);

  const update = "UPDATE t SET b = b + 1 RETURNING *";
  assert.deepEqual(await db.query(update), [{ b: 2 }]);
  await other.execute("ALTER TABLE t ADD COLUMN d TEXT DEFAULT 'new'");
  assert.deepEqual(await db.transaction((tx) => tx.query(update), { retries: 1 }), [{
    b: 3,
    d: "new",
  }]);
});

contractTest("errors have a portable kind, a code, the SQL and a cause", async (db, database) => {
  await db.executeDirectly(`
    CREATE TABLE parents(id INTEGER PRIMARY KEY, name VARCHAR(9) NOT NULL UNIQUE, age INTEGER CHECK (age > 0));
    CREATE TABLE children(parent INTEGER, FOREIGN KEY (parent) REFERENCES parents(id) ON DELETE RESTRICT);
    INSERT INTO parents VALUES (1, 'a', 1); INSERT INTO children VALUES (1)`);
  const failures = [
    ["INSERT INTO parents VALUES (1, 'b', 1)", "unique"],
    ["INSERT INTO parents VALUES (2, 'a', 1)", "unique"],
    ["INSERT INTO parents VALUES (2, NULL, 1)", "notNull"],
    ["INSERT INTO parents VALUES (2, 'b', 0)", "check"],
    ["INSERT INTO children VALUES (9)", "foreignKey"],
    ["DELETE FROM parents", "foreignKey"],
    ["SELECT FROM FROM", "syntax"],
    ["SELECT 'open", "syntax"],
    ["SELECT nothing_there FROM parents", "other"],
  ] as const;
  for (const [text, kind] of failures) {
    const error = await rejection(db.execute(text), kind);
    assert.equal(error.sql, text);
    assert.match(
      error.code,
      database.pick({ postgres: /^\w{5}$/, sqlite: /^SQLITE_/, mysql: /^ER_[A-Z]/ }),
    );
    assert.ok(error.cause instanceof Error);
    assert.equal(error.index, undefined);
  }
});

contractTest("a parameter's value is in no error and no log line", async (db, database) => {
  using log = captureLog();
  const secret = "hunter2-secret";
  await db.execute("CREATE TABLE t(a VARCHAR(20) UNIQUE, b INTEGER)");
  await db.execute("INSERT INTO t(a) VALUES (?)", [secret]);
  const failing = database.pick({
    postgres: [
      "SELECT ?::integer",
      "SELECT ?::regclass",
      "SELECT ?::jsonb",
      "SELECT (?::text)::date",
    ],
    sqlite: ["SELECT json_extract('{}', ?)"],
    mysql: [
      "INSERT INTO t(b) VALUES (?)",
      "UPDATE t SET b = 1 + ?",
      "SET sql_mode = ?",
      "SET time_zone = ?",
    ],
  });
  const errors: SqlError[] = [];
  for (const text of ["INSERT INTO t(a) VALUES (?)", ...failing]) {
    errors.push(await db.execute(text, [secret]).then(() => assert.fail(text), (error) => error));
  }
  errors.push(await rejection(db.insertMany("t", ["a"], [[secret]]), "unique"));
  errors.push(await rejection(db.executeMany("INSERT INTO t(a) VALUES (?)", [[secret]]), "unique"));
  errors.push(
    await rejection(
      db.execute(`ALTER ROLE nobody_at_all PASSWORD '${secret}'`),
      db.dialect === "postgres" ? "other" : "syntax",
    ),
  );
  assert.ok(log.records.some(({ message }) => message === "INSERT INTO t(a) VALUES (?)"));
  const printed = Deno.inspect([errors, log.records], { depth: 10 }) + JSON.stringify(errors);
  assert.doesNotMatch(printed, /hunter2/);
});

sqliteTest("an error in mid-result, or in a deferred key, is thrown", async (db) => {
  await db.executeDirectly(`
    CREATE TABLE texts(s TEXT); INSERT INTO texts VALUES ('1'), ('{bad'), ('3');
    CREATE TABLE parents(id INTEGER PRIMARY KEY);
    CREATE TABLE children(parent INTEGER REFERENCES parents DEFERRABLE INITIALLY DEFERRED)`);
  await assert.rejects(db.query("SELECT json(s) FROM texts"), /malformed JSON/);
  for (const tail of ["", "RETURNING parent"]) {
    await rejection(db.queryOne(`INSERT INTO children VALUES (1) ${tail}`), "foreignKey");
  }
  assert.deepEqual(await db.query("SELECT * FROM children"), []);
});

contractTest("an aborted signal stops a call before it runs", async (db) => {
  await db.execute("CREATE TABLE t(a INTEGER)");
  const signal = AbortSignal.abort(new Error("too late"));
  const insert = "INSERT INTO t VALUES (1)";
  for (
    const call of [
      () => db.execute(insert, [], { signal }),
      () => db.query(insert, { signal }),
      () => db.executeDirectly(insert, { signal }),
      () => db.executeMany(insert, [[]], { signal }),
      () => db.insertMany("t", ["a"], [[1]], { signal }),
      () => db.prepare(insert, { signal }),
      () => db.cursor("SELECT 1", { signal }),
      () => db.begin({ signal }),
      () => db.catalog.tables({ signal }),
    ]
  ) await assert.rejects(call, /too late/);
  assert.deepEqual(await db.query("SELECT * FROM t"), []);
});

Deno.test("connect() refuses a URL or an option that it cannot honour", async () => {
  await assert.rejects(
    connect("oracle://user:hunter2@host/db"),
    /^TypeError: .*must start with(?!.*hunter2)/,
  );
  await assert.rejects(connect("sqlite:"), /write a path/);
  await assert.rejects(connect("sqlite::memory:", { caCerts: [] }), Deno.errors.NotSupported);
  await assert.rejects(
    connect("postgres://127.0.0.1/", { busyTimeout: 1 }),
    Deno.errors.NotSupported,
  );
  await assert.rejects(
    connect("sqlite::memory:", { integers: "number" as never }),
    /integers must/,
  );
});

sqliteTest("connect() names a file that is missing or is no database", async (_, { url }) => {
  assert.match((await rejection(connect(`${url}.missing/x.db`), "connection")).message, /x\.db/);
  await rejection(connect(`${url}.missing`, { readOnly: true }), "connection");
  await Deno.writeTextFile(`${url.slice("sqlite:".length)}.txt`, "plain text ".repeat(100));
  assert.match((await rejection(connect(`${url}.txt`), "connection")).message, /not a database/);
});

contractTest("a read-only connection reads and does not write", async (db, database) => {
  await db.execute("CREATE TABLE t(a INTEGER)");
  const reader = await database.connect({ readOnly: true });
  await assert.rejects(reader.execute("INSERT INTO t VALUES (1)"), /read-?only/);
  assert.deepEqual(await reader.transaction((tx) => tx.query("SELECT * FROM t")), []);
});
