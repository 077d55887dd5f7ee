import assert from "node:assert/strict";
import { pathToFileURL } from "node:url";
import { connect, createPool, migrate, type Migration, type Queryable } from "../../sql/mod.ts";
import { ROOT } from "../support/run.ts";
import { folderOf } from "./command_line.ts";
import {
  column,
  contractTest,
  mysqlTest,
  postgresTest,
  rejection,
  sqliteTest,
} from "./databases.ts";

const NOTES = "CREATE TABLE notes(id INTEGER PRIMARY KEY, body VARCHAR(100))";
const note = (id: number, body = "") => `INSERT INTO notes VALUES (${id}, '${body}');`;
const ids = (db: Queryable) => column(db, "SELECT id FROM notes ORDER BY id");
const finished = (db: Queryable) =>
  column(db, "SELECT name FROM scopekit_migrations WHERE finished_at IS NOT NULL ORDER BY name");

contractTest(
  "a folder is applied once, in numeric order, with the dialect's own files",
  async (db, database) => {
    using folder = folderOf({
      "10_last.sql": "UPDATE notes SET id = id * 10",
      "1_notes.sql": NOTES,
      "2_seed.sql": note(1),
      [`2_seed.${db.dialect}.sql`]: note(2),
      [`3_other.${db.dialect === "sqlite" ? "postgres" : "sqlite"}.sql`]: "not for this one",
      "4_empty.SQL": "-- Nothing.\n",
      "README.md": "",
      "._1_notes.sql": "\0",
      "1_notes.sql.bak": "",
    });
    const told: string[] = [];
    const { applied } = await migrate(db, folder.path, {
      onProgress: ({ state, name }) => told.push(`${state} ${name}`),
    });
    assert.deepEqual(applied, ["1_notes", "2_seed", "4_empty", "10_last"]);
    assert.deepEqual(told, applied.flatMap((name) => [`applying ${name}`, `applied ${name}`]));
    assert.deepEqual(await ids(db), [20]);
    const reader = await database.connect({ readOnly: true });
    assert.deepEqual(await migrate(reader, pathToFileURL(folder.path)), { applied: [] });
    folder.write({ "11_more.sql": note(3) });
    const pool = database.pool({ max: 1 });
    assert.deepEqual(await migrate(pool, pathToFileURL(folder.path).href), {
      applied: ["11_more"],
    });
  },
);

contractTest(
  "a migration commits with its record or not at all, and a failure names its line",
  async (db) => {
    using folder = folderOf({
      "001_notes.sql": NOTES,
      "002_seed.sql": `-- Two notes.\nBEGIN;\n${note(1, "a;\nb")}\n\n${note(1)}\nCOMMIT;`,
      "003_more.sql": note(3),
    });
    const error = await rejection(migrate(db, folder.path), "unique");
    assert.match(error.message, /^Cannot apply migration \S+\/002_seed\.sql, line 6: /);
    assert.deepEqual([await ids(db), await finished(db)], [[], ["001_notes"]]);
    folder.write({ "002_seed.sql": `BEGIN;\n${note(1)}\nCOMMIT;` });
    assert.deepEqual((await migrate(db, folder.path)).applied, ["002_seed", "003_more"]);
  },
);

contractTest("DDL rolls back with its migration", async (db, { schema }) => {
  await assert.rejects(migrate(db, [{ name: "a", up: `${NOTES};\nSELEC 1` }]), /a, line 2/);
  assert.deepEqual(await db.catalog.tables({ schema }), []);
}, ["sqlite", "postgres"]);

contractTest("a function cannot part its work from its record", async (db) => {
  const run = (up: Migration["up"]) => migrate(db, [{ name: "z", up: NOTES }, { name: "a", up }]);
  const cause = new RangeError("halfway");
  await assert.rejects(
    run((tx) => tx.execute(note(1)).then(() => Promise.reject(cause))),
    { message: "Cannot apply migration a: halfway", cause },
  );
  await assert.rejects(run((tx) => tx.execute(note(1)).then(() => tx.rollback())), /rolled back/);
  await assert.rejects(
    run((tx) => tx.execute(note(1)).then(() => tx.commit()).then(() => Promise.reject(cause))),
    /halfway/,
  );
  const stop = new AbortController();
  const never = { name: "a", up: () => new Promise(() => stop.abort(cause)) };
  await assert.rejects(
    migrate(db, [{ name: "z", up: NOTES }, never], { signal: stop.signal }),
    (error) => error === cause,
  );
  assert.deepEqual([await ids(db), await finished(db)], [[], ["z"]]);
  assert.deepEqual((await run((tx) => tx.execute(note(2)).then(() => tx.commit()))).applied, ["a"]);
  assert.deepEqual(await ids(db), [2]);
});

contractTest("a failure outside a transaction stops later runs", async (db) => {
  const history = [
    { name: "1_notes", up: NOTES },
    { name: "2_seed", up: `-- no transaction\n${note(1)}\n${note(1)}` },
    { name: "3_more", up: note(3) },
  ];
  await assert.rejects(migrate(db, history), /2_seed, line 3: .* recorded as unfinished/);
  await assert.rejects(migrate(db, history), /^Error: Cannot migrate: 2_seed is recorded as unf/);
  assert.deepEqual(await ids(db), [1]);
  // An older program has all that it needs.
  assert.deepEqual(await migrate(db, history.slice(0, 1)), { applied: [] });
  await db.execute("UPDATE scopekit_migrations SET finished_at = started_at WHERE name = '2_seed'");
  assert.deepEqual(await migrate(db, history), { applied: ["3_more"] });
});

contractTest("a history that was rewritten is refused before anything runs", async (db) => {
  const [first, third] = [{ name: "01_notes", up: NOTES }, { name: "03_seed", up: note(3) }];
  const next = { name: "04_next", up: note(4) };
  await migrate(db, [first, third]);
  const refusals: [Migration[], RegExp][] = [
    [[first, { ...third, up: note(5) }, next], /03_seed was edited/],
    [[first, third, next, { name: "4_too", up: "" }], /04_next and 4_too have the same number/],
    [[first, { name: "02_late", up: note(2) }, third, next], /02_late is new.* before 03_seed/],
    [[first, { name: "02_late", up: note(2) }], /02_late is new.* before 03_seed/],
    [[first, { ...third, name: "03_renamed" }, next], /same number as 03_seed/],
    [[first, { name: "late", up: note(2) }, third], /late is new.* before 03_seed/],
    [[{ name: "x", up: "" }, { name: "x", up: "" }], /same name/],
    [[first, third, next, { name: "05", up: "\nCOMMIT; BEGIN; COMMIT" }], /05, line 2: .*already/],
    [[first, third, next, { name: "05", up: "-- no transaction\nBEGIN" }], /never ended/],
    [[{ name: "x" } as Migration], /x needs "up"/],
  ];
  for (const [history, message] of refusals) await assert.rejects(migrate(db, history), message);
  assert.deepEqual(await ids(db), [3]);
  assert.deepEqual(await migrate(db, [first]), { applied: [] });
  assert.deepEqual(await migrate(db, [next, third]), { applied: ["04_next"] });
});

contractTest(
  "migrate() refuses an open transaction, and options that it would ignore",
  async (db) => {
    const history = [{ name: "a", up: NOTES }];
    // @ts-expect-error No such option.
    await assert.rejects(migrate(db, history, { dryRun: true }), /no option "dryRun"/);
    // @ts-expect-error No such option.
    await assert.rejects(migrate(db, history, { onprogress() {} }), /Did you mean "onProgress"/);
    await using tx = await db.begin();
    // @ts-expect-error A transaction cannot hold others.
    await assert.rejects(migrate(tx, history), /not a Transaction/);
    await assert.rejects(migrate(db, history), /already open/);
  },
);

Deno.test("line ends and encodings change neither the SQL nor the checksum", async () => {
  const text = `${NOTES};\n${note(1, "día\n😀")}\n`;
  const windows = text.replaceAll("\n", "\r\n");
  const utf16 = (text: string) =>
    new Uint8Array(Uint16Array.from(text.split(""), (unit) => unit.charCodeAt(0)).buffer);
  const bigEndian = (text: string) => utf16(text).map((_, at, bytes) => bytes[at ^ 1]!);
  const marked = `\uFEFF${windows}`;
  for (
    const content of [
      windows,
      marked,
      text.trim(),
      utf16(marked),
      utf16(text),
      bigEndian(marked),
      bigEndian(text),
    ]
  ) {
    using folder = folderOf({ "1_a.sql": content });
    await using db = await connect("sqlite::memory:");
    await migrate(db, folder.path);
    assert.deepEqual(await column(db, "SELECT body FROM notes"), ["día\n😀"]);
    assert.deepEqual(await migrate(db, [{ name: "1_a", up: text }]), { applied: [] });
  }
});

Deno.test("a file that would be skipped or misread is named", async () => {
  await using db = await connect("sqlite::memory:");
  const faults: [string, string | Uint8Array, RegExp][] = [
    ["notes.sql", "", /notes\.sql: its name must start with a number/],
    ["2_code.ts", "", /2_code\.ts: only \.sql files/],
    ["01_a.down.sql", "", /same number/],
    [
      "2_b.sql",
      Uint8Array.of(45, 45, 10, 45, 45, 0xe9, 10),
      /2_b\.sql: line 2 is not valid[^.]*\. Save it as UTF-8/,
    ],
  ];
  for (const [name, content, message] of faults) {
    using folder = folderOf({ "1_a.sql": NOTES, [name]: content });
    await assert.rejects(migrate(db, folder.path), message);
  }
  await assert.rejects(migrate(db, "no/such/folder"), /there is no folder "no\/such\/folder"/);
  assert.deepEqual(await db.catalog.tables(), []);
});

const FAMILY = {
  name: "1_family",
  up: `CREATE TABLE parents(id INTEGER PRIMARY KEY);
    CREATE TABLE children(parent INTEGER REFERENCES parents ON DELETE CASCADE);
    INSERT INTO parents VALUES (1), (2); INSERT INTO children VALUES (1), (2)`,
};
const rebuild = (kept: string) =>
  `CREATE TABLE next(id INTEGER PRIMARY KEY, name TEXT);
  INSERT INTO next(id) SELECT id FROM parents WHERE ${kept};
  DROP TABLE parents; ALTER TABLE next RENAME TO parents;`;

sqliteTest("a table's rebuild keeps its children, and may not orphan them", async (db) => {
  const run = (up: Migration["up"]) => migrate(db, [FAMILY, { name: "2_rebuild", up }]);
  const lossy = rebuild("id = 1");
  for (
    const up of [
      lossy,
      (tx) => tx.executeDirectly(lossy).then(() => tx.commit()),
    ] satisfies Migration["up"][]
  ) {
    const { message } = await rejection(run(up), "foreignKey");
    assert.match(message, /2_rebuild: it leaves 1 of the rows of "children" without .* "parents"/);
  }
  // A row that had no parent already is not the migration's fault.
  await db.executeDirectly(
    "PRAGMA foreign_keys = OFF; INSERT INTO children VALUES (9); PRAGMA foreign_keys = ON",
  );
  await run(`PRAGMA foreign_keys=OFF;\nBEGIN;\n${rebuild("1")}\nCOMMIT;\nPRAGMA foreign_keys=ON;`);
  assert.deepEqual(await column(db, "SELECT parent FROM children"), [1, 2, 9]);
  assert.deepEqual(await column(db, "PRAGMA foreign_keys"), [1]);
});

Deno.test("runs on one database in memory take turns", async () => {
  await using pool = createPool("sqlite::memory:");
  const history = [FAMILY, { name: "2_rebuild", up: rebuild("1") }, {
    name: "3_tidy",
    up: "-- no transaction\nVACUUM",
  }];
  const results = await Promise.all([1, 2, 3].map(() => migrate(pool, history)));
  assert.equal(results.flatMap(({ applied }) => applied).length, 3);
  assert.deepEqual(await column(pool, "SELECT parent FROM children"), [1, 2]);
  assert.deepEqual(await column(pool, "PRAGMA foreign_keys"), [1]);
});

postgresTest(
  "the settings of a dump reach neither the next migration nor the application",
  async (db, { schema }) => {
    const dump =
      `SET statement_timeout = '1h'; SELECT pg_catalog.set_config('search_path', '', false);
    CREATE TABLE ${schema}.notes(id INTEGER, body TEXT); INSERT INTO ${schema}.notes VALUES (1);
    SET ROLE pg_signal_backend`;
    await migrate(db, [{ name: "1_dump", up: dump }, { name: "2_seed", up: note(2) }]);
    const failing = { name: "3_bad", up: "-- no transaction\nSET search_path = ''; SELEC" };
    await assert.rejects(migrate(db, [failing]), /unfinished/);
    assert.deepEqual(await ids(db), [1, 2]);
    assert.deepEqual(await column(db, "SHOW statement_timeout"), ["0"]);
  },
);

mysqlTest(
  "DDL that fails halfway is unfinished, and leaves the session as it was",
  async (db, database) => {
    const first = { name: "1_notes", up: `SET autocommit = 0; ${NOTES}; ${note(1)}` };
    await migrate(db, [first]);
    assert.deepEqual(await finished(await database.connect()), ["1_notes"]);
    const inCode: Migration = { name: "2_more", up: (tx) => tx.execute("DROP TABLE notes") };
    await assert.rejects(migrate(db, [first, inCode]), /2_more: .*commit/);
    const halfway = {
      name: "2_more",
      up: `SET foreign_key_checks = 0; CREATE TABLE a(b INT);\n${NOTES}`,
    };
    await assert.rejects(
      migrate(db, [first, halfway]),
      /2_more, line 2: .* recorded as unfinished/,
    );
    assert.deepEqual(await db.queryArrays("SELECT @@foreign_key_checks, @@autocommit"), [[1, 1]]);
  },
);

contractTest("records in the first format are still understood", async (db) => {
  const sample = `${ROOT}tests/sql/migrations_format_1`;
  await db.executeDirectly(await Deno.readTextFile(`${sample}/database.sql`));
  await assert.rejects(migrate(db, `${sample}/migrations`), /003_index is recorded as unfinished/);
  await db.execute("DELETE FROM scopekit_migrations WHERE finished_at IS NULL");
  assert.deepEqual(await migrate(db, `${sample}/migrations`), { applied: ["003_index"] });
  await assert.rejects(migrate(db, [{ name: "001_notes", up: "" }]), /was edited/);
});
