import assert from "node:assert/strict";
import type { Connection } from "../../sql/mod.ts";
import { readColumnFacts } from "../../sql/catalog/column_facts.ts";
import {
  BUT_MYSQL,
  contractTest,
  mysqlTest,
  postgresTest,
  sqliteTest,
  type TestDatabase,
  uniqueName,
} from "./databases.ts";

/** Gives the name of a second schema, which has a table of the same name as the first. */
async function createAwkwardSchema(db: Connection, database: TestDatabase): Promise<string> {
  const other = `${database.schema}_other`;
  if (db.dialect !== "sqlite") await database.addSchema(other);
  else await db.execute(`ATTACH ':memory:' AS ${other}`);
  // MariaDB has no partial index, and none on an expression.
  const indexes = db.dialect === "mysql"
    ? "CREATE INDEX mixed ON axb (maybe DESC, code(9))"
    : `CREATE UNIQUE INDEX partial ON axb (code) WHERE code <> 'a, (b';
      CREATE INDEX mixed ON axb (maybe DESC, lower(code))`;
  // MySQL reports a key's default action by its synonym.
  const actions = (given: string) =>
    db.dialect !== "mysql"
      ? given
      : `${given} ON ${given.includes("DELETE") ? "UPDATE" : "DELETE"} NO ACTION`;
  await db.executeDirectly(database.translate(`
    CREATE TABLE "Order Lines" (
      line INTEGER NOT NULL, gone TEXT, "order" INTEGER NOT NULL, "Price ""net""" NUMERIC(10, 2) DEFAULT 0,
      note VARCHAR(20), twice INTEGER GENERATED ALWAYS AS (line * 2) STORED, PRIMARY KEY ("order", line)
    );
    ALTER TABLE "Order Lines" DROP COLUMN gone;
    CREATE TABLE a_b (
      id ${database.serial}, boss INTEGER, l INTEGER, o INTEGER,
      FOREIGN KEY (boss) REFERENCES a_b${db.dialect === "mysql" ? "(id)" : ""}
        ${actions("ON DELETE SET NULL")},
      FOREIGN KEY (o, l) REFERENCES "Order Lines" ("order", line) ${actions("ON UPDATE CASCADE")}
    );
    CREATE TABLE axb (code TEXT NOT NULL, maybe TEXT UNIQUE);
    ${indexes};
    CREATE VIEW cheap AS SELECT line FROM "Order Lines";
    CREATE TABLE ${other}.a_b (x TEXT PRIMARY KEY)`));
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
      [3, 'Price "net"', "numeric", 10, 2, true, db.dialect === "mysql" ? "0.00" : "0", false],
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
  BUT_MYSQL,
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
    assert.deepEqual(
      await special({ table: "axb" }),
      database.pick({
        postgres: [["ctid", "row", true]],
        sqlite: [["rowid", "transaction", true]],
        mysql: [],
      }),
    );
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
  const instant = db.dialect === "mysql" ? "timestamp" : "timestamptz";
  const instants = (await db.catalog.typeInfo()).filter(({ mapping }) => mapping === "timestamptz");
  assert.deepEqual(pick(instants, "name"), [[instant]]);
  assert.deepEqual(pick(await db.catalog.typeInfo({ type: "%alli_t" }), "name"), [["smallint"]]);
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

mysqlTest("columns have the common names of their types, and their facts", async (db, database) => {
  await db.execute(`CREATE TABLE t(
    a INT(5) UNSIGNED ZEROFILL, b BOOLEAN, c BIT(1), d BIT(9), e DATETIME(3), f TIMESTAMP NULL,
    g JSON, h LONGTEXT, i ENUM('it''s', 'A,(1)', 'b\\\\c'), j VARBINARY(4), k YEAR,
    l VARCHAR(4) NOT NULL DEFAULT 'NULL' COMMENT 'why') COMMENT 'what'`);
  assert.deepEqual(
    pick(await db.catalog.columns(), "type", "size", "digits", "default").map(String),
    [
      ...[
        "integer unsigned,,,",
        "boolean,,,",
        "bit,1,,",
        "bit,9,,",
        "datetime,,3,",
        "timestamp,,,",
      ],
      ...["json,,,", "longtext,,,", "enum,,,", "varbinary,4,,", "year,,,", "varchar,4,,'NULL'"],
    ],
  );
  const facts = await readColumnFacts(db.catalog, {});
  assert.equal(
    pick(facts, "kind").join(" "),
    "integer boolean boolean integer timestamp timestamptz json string string bytes integer string",
  );
  assert.deepEqual(facts[8]!.values, ["it's", "A,(1)", "b\\c"]);

  // Other databases show only by their name.
  await database.addSchema(`${database.schema}_other`);
  await db.execute(`CREATE TABLE ${database.schema}_other.u(a INTEGER)`);
  assert.deepEqual(pick(await db.catalog.tables(), "name", "remarks"), [["t", "what"]]);
  assert.equal((await db.catalog.tables({ schema: "mysql", table: "db" })).length, 1);
});

mysqlTest("statistics() shows indexes, and analyzes when forced", async (db, database) => {
  await createAwkwardSchema(db, database);
  const fields = ["index", "unique", "position", "column", "descending", "rows"] as const;
  assert.deepEqual(pick(await db.catalog.statistics({ table: "axb" }), ...fields), [
    ["maybe", true, 1, "maybe", false, null],
    ["mixed", false, 1, "maybe", true, null],
    ["mixed", false, 2, "code", false, null],
  ]);
  const forced = () => db.catalog.statistics({ table: "axb", uniqueOnly: true, force: true });
  assert.deepEqual(pick(await forced(), "rows"), [[0]]);
  await db.execute("INSERT INTO axb VALUES ('a', 'x'), ('b', 'y'), ('c', 'z')");
  assert.deepEqual(pick(await forced(), "rows"), [[3]]);
});

mysqlTest("a function and a procedure may share a name", async (db) => {
  await db.executeDirectly(`
    CREATE FUNCTION area(r INT) RETURNS DECIMAL(8, 2) DETERMINISTIC RETURN r * r;
    CREATE PROCEDURE area(INOUT n BIGINT, OUT s VARCHAR(5)) SET n = n + 1`);
  assert.deepEqual(pick(await db.catalog.procedures(), "signature", "type", "returns"), [
    ["area(bigint, varchar(5))", "procedure", null],
    ["area(integer)", "function", "decimal(8,2)"],
  ]);
  assert.deepEqual(pick(await db.catalog.procedureColumns(), "position", "name", "type", "mode"), [
    [1, "n", "bigint", "inout"],
    [2, "s", "varchar", "out"],
    [0, "", "numeric", "return"],
    [1, "r", "integer", "in"],
  ]);
});

mysqlTest("privileges show grants on a column, a table and a database", async (db, { schema }) => {
  const user = uniqueName();
  await using cleanUp = new AsyncDisposableStack();
  await db.execute(`CREATE USER ${user} ACCOUNT LOCK`);
  cleanUp.defer(async () => void await db.execute(`DROP USER ${user}`));
  await db.executeDirectly(`CREATE TABLE t(a INTEGER, b INTEGER);
    GRANT SELECT, UPDATE (b) ON t TO ${user} WITH GRANT OPTION; GRANT DELETE ON ${schema}.* TO ${user}`);
  const isTheirs = ({ grantee }: { grantee: string }) => grantee === `'${user}'@'%'`;
  assert.deepEqual(
    pick((await db.catalog.tablePrivileges()).filter(isTheirs), "privilege", "grantable"),
    [
      ["DELETE", false],
      ["SELECT", true],
    ],
  );
  assert.deepEqual(
    pick((await db.catalog.columnPrivileges()).filter(isTheirs), "column", "privilege"),
    [
      ["a", "SELECT"],
      ["b", "SELECT"],
      ["b", "UPDATE"],
    ],
  );
});
