// MySQL's own text, and the scripts that its tools write.
import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import type { Result } from "../../sql/mod.ts";
import { MYSQLDUMP } from "../support/mysql_server.ts";
import { hasProgram, run, succeed } from "../support/run.ts";
import { tempDir } from "../support/temp_dir.ts";
import {
  assertSame,
  column,
  contractTest,
  isMariaDb,
  mysqlTest,
  rejection,
  type TestDatabase,
} from "./databases.ts";

const SHOP = String.raw`
  CREATE TABLE notes(
    id INTEGER AUTO_INCREMENT PRIMARY KEY, parent INTEGER, text TEXT COMMENT 'why?; \'so\'', bytes BLOB,
    at TIMESTAMP(6) NULL, day DATE, doc JSON, size INTEGER, FOREIGN KEY (parent) REFERENCES notes(id));
  CREATE TRIGGER measure BEFORE INSERT ON notes FOR EACH ROW BEGIN
    SET NEW.size = CHAR_LENGTH(NEW.text); # not; the end?
  END;
  CREATE VIEW long_notes AS SELECT id FROM notes WHERE text LIKE '%;%';
  SET sql_mode = 'NO_BACKSLASH_ESCAPES';
  CREATE FUNCTION slash() RETURNS TEXT DETERMINISTIC BEGIN DECLARE s TEXT DEFAULT '\'; RETURN s; END;
  SET sql_mode = 'STRICT_ALL_TABLES';
  CREATE PROCEDURE counted() BEGIN SELECT count(*) AS n FROM notes; SELECT 'it\'s;' AS said; END`;

async function dump(database: TestDatabase, ...flags: string[]): Promise<Uint8Array> {
  using folder = tempDir();
  const { hostname, port, username, password } = new URL(database.url);
  const server = [`--host=${hostname}`, `--port=${port}`, `--user=${username}`];
  const args = ["--no-defaults", ...server, "--routines", `--result-file=${folder.path}/dump`];
  // MySQL 9.6 has GTIDs by default, and a server refuses a dump that names its own.
  args.push("--loose-set-gtid-purged=OFF");
  await succeed(
    run(MYSQLDUMP, [...args, ...flags, database.schema], { env: { MYSQL_PWD: password } }),
  );
  return await Deno.readFile(`${folder.path}/dump`);
}

contractTest("what mysqldump writes loads whole", async (db, database) => {
  await db.executeDirectly(SHOP);
  const awkward = 'it\'s \\ "?"; -- /* 😀 */ #\r\nDELIMITER ;;\n\\';
  const at = Temporal.Instant.from("2020-01-01T00:00:00.000001Z");
  await db.insertMany("notes", ["parent", "text", "bytes", "at", "day", "doc"], [
    [null, awkward, Uint8Array.of(0, 39, 92, 255), at, "0000-00-00", { awkward }],
    [1, "", null, null, null, null],
  ]);
  const rows = await db.query("SELECT * FROM notes");
  const copy = `${database.schema}_copy`;
  await database.addSchema(copy);
  const pool = database.pool({ max: 1 }, database.url.replace(database.schema, copy));
  const settings = "SELECT @@sql_mode, @@time_zone, @@foreign_key_checks, @@autocommit";
  const before = await pool.query(settings);
  for (
    const flags of [[], [
      "--hex-blob",
      "--no-autocommit",
      "--skip-extended-insert",
      "--compact",
      // In MySQL 9.6, --compact alone writes times in the zone of the server, without naming it.
      "--tz-utc",
      "--add-drop-table",
      "--skip-routines",
    ]]
  ) {
    await pool.executeDirectly(await dump(database, ...flags));
    assertSame(await pool.query("SELECT * FROM notes"), rows);
    assert.deepEqual(await pool.query(settings), before);
  }
  await pool.execute("INSERT INTO notes(text) VALUES ('a;b')");
  assert.deepEqual(await db.query("SELECT * FROM notes"), rows);
  assert.deepEqual(await column(pool, "SELECT size FROM notes WHERE id = 3"), [3]);
  assert.deepEqual(await pool.queryArrays("SELECT count(*), slash() FROM long_notes"), [[2, "\\"]]);
  assert.deepEqual(await pool.query("CALL counted()"), [{ n: 3 }, { said: "it's;" }]);
  const asText = new TextDecoder().decode(await dump(database, "--compact", "--no-create-info"));
  await assert.rejects(pool.executeDirectly(asText), /give its bytes/);
}, hasProgram(MYSQLDUMP) ? ["mysql"] : []);

contractTest("a dump's bytes stay as they are, in each character set", async (db, database) => {
  await db.execute(`CREATE TABLE t(
    old TEXT CHARACTER SET latin1, new TEXT, kind ENUM('é'), bytes BLOB, bits BIT(16), spot POINT)`);
  const random = Uint8Array.from({ length: 4_096 }, (_, at) => (at * at * 31 + at >> 3) & 0xff);
  for (const bytes of [random, Uint8Array.of(0xc3, 0x5c, 0x25, 0xe2, 0x27, 0x1a), "é\uFFFD"]) {
    await db.execute("INSERT INTO t VALUES ('Ã©', 'é€''', 'é', ?, 65372, POINT(0.1, -1))", [bytes]);
  }
  const rows = await db.query("SELECT * FROM t");
  const dumpIn = (charset: string) => dump(database, `--default-character-set=${charset}`);
  for (const charset of ["utf8mb4", "latin1", "binary"]) {
    await db.executeDirectly(await dumpIn(charset));
    assert.deepEqual(await db.query("SELECT * FROM t"), rows, charset);
  }
  await assert.rejects(db.executeDirectly(await dumpIn("sjis")), /in sjis/);
}, hasProgram(MYSQLDUMP) ? ["mysql"] : []);

contractTest("a script may be a file's bytes, in UTF-8 or UTF-16", async (db) => {
  const text = "SELECT 'é' AS a";
  const utf16 = Buffer.from(`\uFEFF${text}`, "utf16le");
  for (const bytes of [Buffer.from(`\uFEFF${text}`), utf16, Buffer.from(utf16).swap16()]) {
    assert.deepEqual((await db.executeDirectly(bytes))[0]!.rows, [{ a: "é" }]);
  }
  await assert.rejects(db.executeDirectly(Buffer.from(text, "latin1")), /not valid UTF-8/);
}, ["sqlite", "mysql"]);

mysqlTest("table locks do not go back into a pool", async (db, database) => {
  await db.executeDirectly("CREATE TABLE t(a INTEGER); SET lock_wait_timeout = 1");
  const pool = database.pool({ max: 1 });
  for (const text of ["LOCK TABLES t WRITE", "FLUSH TABLES t WITH READ LOCK"]) {
    {
      await using lent = await pool.acquire();
      await lent.execute(text);
    }
    assert.equal((await db.execute("INSERT INTO t VALUES (1)")).rowCount, 1);
  }
});

mysqlTest("a script that fails leaves no table locked and no check off", async (db, database) => {
  await db.executeDirectly("CREATE TABLE t(a INTEGER PRIMARY KEY); SET lock_wait_timeout = 1");
  const pool = database.pool({ max: 1 });
  const settings =
    "SELECT @@sql_mode, @@time_zone, @@foreign_key_checks, @@unique_checks, @@sql_log_bin";
  const before = await pool.query(settings);
  const failing = pool.executeDirectly(`
    /*!40014 SET FOREIGN_KEY_CHECKS = 0, UNIQUE_CHECKS = 0 */; SET sql_mode = '', time_zone = 'SYSTEM',
      @@SESSION.SQL_LOG_BIN = 0;
    LOCK TABLES t WRITE; INSERT INTO t VALUES (1); INSERT INTO t VALUES (1); UNLOCK TABLES`);
  assert.equal((await rejection(failing, "unique")).index, 4);
  assert.deepEqual([await column(db, "SELECT a FROM t"), await pool.query(settings)], [
    [1],
    before,
  ]);
});

mysqlTest("comments, backticks and backslashes hide a ?, as the session reads them", async (db) => {
  const escaped = "SELECT '\\'?', \"\\\"?\" AS `?```, 1--? # ?\n /*!40000 , ? */";
  assert.deepEqual(await db.queryArrays(escaped, [2, "x"]), [["'?", '"?', 3, "x"]]);
  await assert.rejects(db.query("SELECT 1 /*!999998 + ? */", [1]), /finds 0 placeholders/);
  await db.execute("SET sql_mode = 'NO_BACKSLASH_ESCAPES'");
  assert.deepEqual(await db.queryArrays("SELECT '\\', ?", ["\\'"]), [["\\", "\\'"]]);
});

mysqlTest("a compiled statement follows USE and sql_mode", async (db, database) => {
  const other = `${database.schema}_other`;
  await database.addSchema(other);
  await db.executeDirectly(
    `CREATE TABLE t AS SELECT 1 AS a; CREATE TABLE ${other}.t AS SELECT 2 AS a`,
  );
  const read = () => db.queryArrays('SELECT a, "a" FROM t');
  assert.deepEqual(await read(), [[1, "a"]]);
  await db.execute(`USE ${other}`);
  assert.deepEqual(await read(), [[2, "a"]]);
  await db.execute("SET sql_mode = 'ANSI_QUOTES'");
  assert.deepEqual(await read(), [[2, 2]]);
});

mysqlTest("LOAD DATA LOCAL reads no file, though the server allows it", async (db) => {
  using folder = tempDir();
  await Deno.writeTextFile(`${folder.path}/rows`, "1\n");
  await db.execute("CREATE TABLE t(a INTEGER)");
  await assert.rejects(db.execute(`LOAD DATA LOCAL INFILE '${folder.path}/rows' INTO TABLE t`));
  assert.deepEqual(await column(db, "SELECT a FROM t"), []);
});

mysqlTest("a script is checked as its own sql_mode will read it", async (db) => {
  const results = await db.executeDirectly(String.raw`
    SET @plain = @@sql_mode, sql_mode = 'NO_BACKSLASH_ESCAPES'; SELECT '\', '?' AS a;
    /*!40101 SET @@SESSION.SQL_MODE = @plain */; SELECT '\'?' AS a;
    SET sql_mode = CONCAT(@@sql_mode, ',NO_BACKSLASH_ESCAPES'); SELECT '\', '?' AS a`);
  assert.deepEqual(results.flatMap(({ rows }) => rows.map(({ a }) => a)), ["?", "'?", "?"]);
  const [, { rows }] = await db.executeDirectly(
    String.raw`SET SESSION sql_mode = ""; SELECT '\'?' AS a`,
  ) as [unknown, Result];
  assert.deepEqual(rows, [{ a: "'?" }]);
});

mysqlTest("a script that ends without strict mode gets it back", async (db) => {
  await db.executeDirectly(`SET SQL_MODE = "NO_AUTO_VALUE_ON_ZERO"; CREATE TABLE t(a CHAR(1))`);
  await assert.rejects(db.execute("INSERT INTO t VALUES (?)", ["ab"]), /too long/);
  assert.match(String(await column(db, "SELECT @@sql_mode")), /NO_AUTO_VALUE_ON_ZERO/);
});

mysqlTest("the catalog is the same in any sql_mode", async (db) => {
  await db.executeDirectly(`CREATE TABLE t(id INTEGER PRIMARY KEY, doc JSON, \`a"\`\`\` JSON);
    CREATE FUNCTION f() RETURNS INTEGER DETERMINISTIC RETURN 1`);
  const { catalog } = db;
  const read = () => Promise.all([catalog.tables(), catalog.columns(), catalog.procedureColumns()]);
  const usual = await read();
  assert.deepEqual(usual[1].map(({ type }) => type), ["integer", "json", "json"]);
  const own = await isMariaDb(db) ? "EMPTY_STRING_IS_NULL" : "TRADITIONAL";
  for (const mode of ["ANSI,NO_BACKSLASH_ESCAPES", `${own},ONLY_FULL_GROUP_BY`]) {
    await db.execute("SET sql_mode = ?", [mode]);
    assert.deepEqual(await read(), usual, mode);
  }
});

mysqlTest("a column's default is SQL that gives its value", async (db) => {
  await db.executeDirectly(String.raw`CREATE TABLE t(
    a VARCHAR(9) DEFAULT 'it''s \\', b VARCHAR(9) DEFAULT (CONCAT('it''s', '\\')), c CHAR(4) DEFAULT '0x61',
    d VARBINARY(4) DEFAULT 'ab', e VARBINARY(4) DEFAULT '', f INTEGER DEFAULT -1);
    INSERT INTO t VALUES ()`);
  for (const { name, default: given } of await db.catalog.columns({ table: "t" })) {
    assert.deepEqual(await column(db, `SELECT ${name} = ${given} FROM t`), [1], given!);
  }
});
