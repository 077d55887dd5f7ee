import assert from "node:assert/strict";
import type { Connection } from "../../sql/mod.ts";
import { readColumnFacts } from "../../sql/catalog/column_facts.ts";
import {
  contractTest,
  postgresTest,
  sqliteTest,
  type TestDatabase,
  uniqueName,
} from "./databases.ts";

/** Gives the name of a second schema, which has a table of the same name as the first. */
async function createAwkwardSchema(db: Connection, database: TestDatabase): Promise<string> {
  const other = `${database.schema}_other`;
  if (db.dialect === "postgres") await database.addSchema(other);
  else await db.execute(`ATTACH ':memory:' AS ${other}`);
  await db.executeDirectly(`
    CREATE TABLE "Order Lines" (
      line INTEGER NOT NULL, gone TEXT, "order" INTEGER NOT NULL, "Price ""net""" NUMERIC(10, 2) DEFAULT 0,
      note VARCHAR(20), twice INTEGER GENERATED ALWAYS AS (line * 2) STORED, PRIMARY KEY ("order", line)
    );
    ALTER TABLE "Order Lines" DROP COLUMN gone;
    CREATE TABLE a_b (
      id ${database.serial}, boss INTEGER REFERENCES a_b ON DELETE SET NULL, l INTEGER, o INTEGER,
      FOREIGN KEY (o, l) REFERENCES "Order Lines" ("order", line) ON UPDATE CASCADE
    );
    CREATE TABLE axb (code TEXT NOT NULL, maybe TEXT UNIQUE);
    CREATE UNIQUE INDEX partial ON axb (code) WHERE code <> 'a, (b';
    CREATE INDEX mixed ON axb (maybe DESC, lower(code));
    CREATE VIEW cheap AS SELECT line FROM "Order Lines";
    CREATE TABLE ${other}.a_b (x TEXT PRIMARY KEY)`);
  return other;
}

function pick<T, K extends keyof T>(rows: T[], ...fields: K[]): T[K][][] {
  return rows.map((row) => fields.map((field) => row[field]));
}

contractTest("tables() takes patterns, literal names, types and schemas", async (db, database) => {
  const other = await createAwkwardSchema(db, database);
  const { schema } = database;
  const names = async (filter: object) =>
    (await db.catalog.tables({ schema, ...filter })).map(({ name }) => name);
  assert.deepEqual(await names({}), ["Order Lines", "a_b", "axb", "cheap"]);
  assert.deepEqual(await names({ table: "a_b" }), ["a_b", "axb"]);
  assert.deepEqual(await names({ table: "a\\_b" }), ["a_b"]);
  assert.deepEqual(await names({ table: "a_b", literal: true }), ["a_b"]);
  assert.deepEqual(await names({ table: "O%" }), ["Order Lines"]);
  for (const table of ["o%", "*", "[a]xb", "a\\", "' OR '1' = '1"]) {
    assert.deepEqual(await names({ table }), []);
  }
  assert.deepEqual(await names({ types: ["VIEW"] }), ["cheap"]);
  assert.deepEqual(await names({ catalog: "elsewhere" }), []);
  const twins = await db.catalog.tables({ schema: `${schema}%`, table: "a\\_b" });
  assert.deepEqual(pick(twins, "schema", "type", "remarks"), [[schema, "table", null], [
    other,
    "table",
    null,
  ]]);
  await using _ = await db.cursor("SELECT 1");
  assert.ok(
    (await db.catalog.tables()).every(({ name }) => !/^(pg_|sqlite_|scopekit_cursor)/.test(name)),
  );
});

contractTest("columns() tells types, sizes, defaults and nullability", async (db, database) => {
  await createAwkwardSchema(db, database);
  const { schema } = database;
  const columns = await db.catalog.columns({ schema, table: "Order Lines" });
  assert.deepEqual(
    pick(columns, "position", "name", "type", "size", "digits", "nullable", "default", "generated"),
    [
      [1, "line", "integer", null, null, false, null, false],
      [2, "order", "integer", null, null, false, null, false],
      [3, 'Price "net"', "numeric", 10, 2, true, "0", false],
      [4, "note", "varchar", 20, null, true, null, false],
      [5, "twice", "integer", null, null, true, null, true],
    ],
  );
  assert.deepEqual(
    pick((await db.catalog.columns({ schema })).filter(({ serial }) => serial), "table", "name"),
    [["a_b", "id"]],
  );
  assert.deepEqual(pick(await db.catalog.columns({ schema, column: "li%" }), "table"), [[
    "Order Lines",
  ], ["cheap"]]);
});

contractTest("keys are listed in their own order, from either side", async (db, database) => {
  const other = await createAwkwardSchema(db, database);
  const { schema } = database;
  const primary = await db.catalog.primaryKeys({ schema, table: "Order Lines" });
  assert.deepEqual(pick(primary, "position", "column"), [[1, "order"], [2, "line"]]);
  assert.deepEqual(pick(await db.catalog.primaryKeys({ schema: other }), "table", "column"), [[
    "a_b",
    "x",
  ]]);

  const fields = [
    "position",
    "column",
    "referencedTable",
    "referencedColumn",
    "onUpdate",
    "onDelete",
  ] as const;
  const composite = [
    [1, "o", "Order Lines", "order", "CASCADE", "NO ACTION"],
    [2, "l", "Order Lines", "line", "CASCADE", "NO ACTION"],
  ];
  assert.deepEqual(pick(await db.catalog.foreignKeys({ schema, table: "a_b" }), ...fields), [
    [1, "boss", "a_b", "id", "NO ACTION", "SET NULL"],
    ...composite,
  ]);
  assert.deepEqual(
    pick(await db.catalog.foreignKeys({ schema, references: "Order Lines" }), ...fields),
    composite,
  );
  assert.deepEqual(await db.catalog.foreignKeys({ schema: other, references: "a_b" }), []);
});

contractTest(
  "statistics() shows partial and expression indexes, and analyzes when forced",
  async (db, database) => {
    await createAwkwardSchema(db, database);
    const filter = { schema: database.schema, table: "axb" };
    await db.execute("INSERT INTO axb VALUES ('a', 'x'), ('b', 'y'), ('c', 'z')");
    const named = (await db.catalog.statistics(filter)).filter(({ index }) =>
      ["mixed", "partial"].includes(index)
    );
    assert.deepEqual(
      pick(named, "index", "unique", "position", "column", "expression", "descending", "rows"),
      [
        ["mixed", false, 1, "maybe", null, true, null],
        ["mixed", false, 2, null, "lower(code)", false, null],
        ["partial", true, 1, "code", null, false, null],
      ],
    );
    assert.deepEqual(named.map(({ condition }) => condition?.replace("::text", "")), [
      undefined,
      undefined,
      "code <> 'a, (b'",
    ]);
    const unique = await db.catalog.statistics({ ...filter, uniqueOnly: true, force: true });
    assert.deepEqual(pick(unique, "column", "rows").sort(), [["code", 3], ["maybe", 3]]);
  },
);

contractTest(
  "specialColumns() prefers the key, then a whole unique index, then the row's id",
  async (db, database) => {
    await createAwkwardSchema(db, database);
    const special = async (filter: object) =>
      pick(
        await db.catalog.specialColumns({ schema: database.schema, ...filter }),
        "name",
        "scope",
        "pseudo",
      );
    assert.deepEqual(await special({ table: "Order Lines" }), [["order", "session", false], [
      "line",
      "session",
      false,
    ]]);
    assert.deepEqual(await special({ table: "axb", nullable: true }), [[
      "maybe",
      "session",
      false,
    ]]);
    assert.deepEqual(await special({ table: "axb", scope: "session" }), []);
    const isPostgres = db.dialect === "postgres";
    assert.deepEqual(await special({ table: "axb" }), [
      isPostgres ? ["ctid", "row", true] : ["rowid", "transaction", true],
    ]);
    assert.deepEqual(
      await special({ table: "axb", kind: "version" }),
      isPostgres ? [["xmin", "session", true]] : [],
    );
  },
);

contractTest("typeInfo() finds a type by any of its names", async (db) => {
  assert.deepEqual(pick(await db.catalog.typeInfo({ type: "VARCHAR" }), "name", "mapping"), [[
    "varchar",
    "string",
  ]]);
  const alias = db.dialect === "postgres" ? "int4" : "int";
  assert.deepEqual(await db.catalog.typeInfo({ type: alias }), [{
    name: "integer",
    aliases: [alias],
    mapping: "integer",
  }]);
  assert.ok((await db.catalog.typeInfo()).some(({ name }) => name === "timestamptz"));
});

postgresTest("procedures() tells overloads apart", async (db, { schema }) => {
  await db.executeDirectly(`
    CREATE FUNCTION area(r integer) RETURNS numeric RETURN r * r;
    CREATE FUNCTION area(integer, h text) RETURNS TABLE(w date) LANGUAGE sql AS 'SELECT current_date';
    CREATE PROCEDURE bump(INOUT n bigint) LANGUAGE sql AS 'SELECT n + 1'`);
  assert.deepEqual(pick(await db.catalog.procedures({ schema }), "signature", "type", "returns"), [
    ["area(integer)", "function", "numeric"],
    ["area(integer, text)", "function", "TABLE(w date)"],
    ["bump(bigint)", "procedure", null],
  ]);
  assert.deepEqual(
    pick(
      await db.catalog.procedureColumns({ schema }),
      "signature",
      "position",
      "name",
      "type",
      "mode",
    ),
    [
      ["area(integer)", 0, "", "numeric", "return"],
      ["area(integer)", 1, "r", "integer", "in"],
      ["area(integer, text)", 1, "", "integer", "in"],
      ["area(integer, text)", 2, "h", "text", "in"],
      ["area(integer, text)", 3, "w", "date", "result"],
      ["bump(bigint)", 1, "n", "bigint", "inout"],
    ],
  );
  assert.equal((await db.catalog.tables({ schema: "pg_catalog", table: "pg_class" })).length, 1);
});

postgresTest("privileges show grants to another role", async (db, { schema }) => {
  await using tx = await db.begin();
  const role = uniqueName();
  await tx.executeDirectly(`CREATE ROLE ${role}; CREATE TABLE t(a INTEGER, b INTEGER);
    GRANT SELECT ON t TO ${role} WITH GRANT OPTION; GRANT UPDATE (b) ON t TO ${role}; GRANT INSERT ON t TO PUBLIC`);
  const onTable = await tx.catalog.tablePrivileges({ schema, table: "t" });
  const granted = onTable.filter(({ grantee, grantor }) => grantee !== grantor);
  assert.deepEqual(pick(granted, "grantee", "privilege", "grantable"), [
    ["PUBLIC", "INSERT", false],
    [role, "SELECT", true],
  ]);
  const onColumns = (await tx.catalog.columnPrivileges({ schema })).filter(({ grantee }) =>
    grantee === role
  );
  assert.deepEqual(pick(onColumns, "column", "privilege"), [["a", "SELECT"], ["b", "SELECT"], [
    "b",
    "UPDATE",
  ]]);
});

sqliteTest("what SQLite does not have is an empty list", async ({ catalog }) => {
  const lists = [
    catalog.tablePrivileges(),
    catalog.columnPrivileges(),
    catalog.procedures(),
    catalog.procedureColumns(),
  ];
  assert.deepEqual(await Promise.all(lists), [[], [], [], []]);
});

sqliteTest("a view whose table is gone does not hide the other tables' columns", async (db) => {
  await db.executeDirectly("CREATE TABLE t(a INTEGER); CREATE VIEW broken AS SELECT * FROM gone");
  assert.deepEqual(pick(await db.catalog.columns(), "table", "name"), [["t", "a"]]);
});

postgresTest("a column's facts see through domains, arrays and enums", async (db, { schema }) => {
  await db.executeDirectly(`
    CREATE TYPE mood AS ENUM ('low', 'high'); CREATE DOMAIN feeling AS mood NOT NULL DEFAULT 'low';
    CREATE DOMAIN flag AS boolean NOT NULL; CREATE DOMAIN flags AS flag[];
    CREATE TABLE t(
      id bigint GENERATED ALWAYS AS IDENTITY, a feeling, b feeling[], c flags, d point
    ) PARTITION BY RANGE (id);
    CREATE TABLE part PARTITION OF t DEFAULT`);
  const facts = await readColumnFacts(db.catalog, { schema, table: "t" });
  const values = ["low", "high"];
  assert.deepEqual(pick(facts, "kind", "values", "element", "nullable", "hasDefault", "writable"), [
    ["integer", undefined, undefined, false, true, false],
    ["string", values, undefined, false, true, true],
    ["array", undefined, { type: "mood", kind: "string", values }, true, false, true],
    [
      "array",
      undefined,
      { type: "boolean", kind: "boolean", values: undefined },
      true,
      false,
      true,
    ],
    ["string", undefined, undefined, true, false, true],
  ]);
  const ids = (await readColumnFacts(db.catalog, { schema })).filter(({ name }) => name === "id");
  assert.deepEqual(pick(ids, "table", "inPartition"), [["part", true], ["t", false]]);
});

contractTest("a misspelt filter is refused, since it would match everything", async (db) => {
  await assert.rejects(db.catalog.columns({ tabel: "t" } as never), /Did you mean "table"/);
  await assert.rejects(db.catalog.typeInfo({ Type: "t" } as never), /Did you mean "type"/);
});
