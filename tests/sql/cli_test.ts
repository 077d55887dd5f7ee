import assert from "node:assert/strict";
import { pathToFileURL } from "node:url";
import { connect, migrate, sql } from "../../sql/mod.ts";
import { readSchema } from "../../sql/schema/read_schema.ts";
import { runDeno, succeed } from "../support/run.ts";
import { tempDir } from "../support/temp_dir.ts";
import { cli, spawnCli } from "./command_line.ts";
import { contractTest, postgresTest } from "./databases.ts";
import type * as Accounts from "./generated_modules/accounts.ts";
import type * as OddNames from "./generated_modules/odd_names.ts";

/** Generates `tables.ts` from `schema.xml`, and imports it. */
async function generate(folder: string, ...options: string[]) {
  const output = `${folder}/tables.ts`;
  await succeed(cli(["generate", `${folder}/schema.xml`, "--output", output, ...options]));
  return await import(pathToFileURL(output).href);
}

/** Holds `tables.ts` to the tools' default settings. */
async function assertTidy(cwd: string): Promise<void> {
  await Promise.all([
    succeed(runDeno(["fmt", "--check", "tables.ts"], { cwd })),
    succeed(runDeno(["lint", "tables.ts"], { cwd })),
  ]);
}

/**
 * Asserts that `tables.ts` is, but for its import, a module of `generated_modules/`. Those are
 * type-checked with this file; a check of their own would go through all of the library again.
 */
async function assertIsSample(folder: string, name: string): Promise<void> {
  const body = async (path: string | URL) =>
    (await Deno.readTextFile(path)).replace(/^.*?^import .*?;$/ms, "");
  const sample = new URL(`generated_modules/${name}.ts`, import.meta.url);
  assert.equal(await body(`${folder}/tables.ts`), await body(sample));
}

const ACCOUNTS = `<schema>
  <table name="accounts">
    <column name="account_id" datatype="int64_t" primarykey="1" />
    <column name="name" />
    <column name="balance" datatype="double" />
    <join class="Payment" name="payments" type="join"><column foreigncolumn="payer"> account_id </column></join>
  </table>
  <table name="payments" class="Payment">
    <column name="payer" datatype="int" primarykey="serial" />
    <column name="día" datatype="x::ymd" nullable="0" />
  </table>
</schema>`;

Deno.test("a schema file gives a module that is formatted, typed and runs", async () => {
  using folder = tempDir();
  await Deno.writeTextFile(`${folder.path}/schema.xml`, ACCOUNTS);
  const tables: typeof Accounts = await generate(folder.path);
  await assertTidy(folder.path);
  await assertIsSample(folder.path, "accounts");
  await using db = await connect("sqlite::memory:");
  await db.executeDirectly(`
    CREATE TABLE accounts(account_id INTEGER, name TEXT, balance REAL);
    CREATE TABLE payments(payer INTEGER, día DATE);
    INSERT INTO accounts VALUES (1, NULL, 2.5), (2, 'idle', 0);
    INSERT INTO payments VALUES (1, '1990-06-01')`);
  const seen = [];
  for await (const row of tables.accounts.on(db).prefetch("payments")) {
    seen.push([row.account_id, row.name, row.balance?.toFixed(2), row.payments[0]?.día.year]);
    // @ts-expect-error No such column.
    row.nmae;
  }
  assert.deepEqual(seen, [[1, null, "2.50", 1990]]);
});

contractTest(
  "introspect and then generate give working tables, whatever their names",
  async (db, database) => {
    using folder = tempDir();
    const long = "a_very_long_name_".repeat(3);
    const odd = "it's \"<&>${x}`\\\n.";
    await db.executeDirectly(database.translate(`
    CREATE TABLE "delete" ("select" ${database.serial}, "__proto__" TEXT NOT NULL);
    CREATE TABLE "Order Lines" (
      "order" INTEGER, "class" BIGINT, ${long} INTEGER, price NUMERIC(8, 2), PRIMARY KEY ("class", "order"),
      FOREIGN KEY ("order") REFERENCES "delete" ("select"), FOREIGN KEY (${long}) REFERENCES "delete" ("select")
    );
    CREATE TABLE "defineTable" (
      id UUID PRIMARY KEY, up UUID, "*/ ""x""" JSON, FOREIGN KEY (up) REFERENCES "defineTable" (id)
    );
    CREATE TABLE keyless (a INTEGER)`));
    await db.execute(sql`ALTER TABLE ${sql.identifier("delete")} ADD ${sql.identifier(odd)} DATE`);
    const { stdout, stderr } = await cli(["introspect", database.url, "--schema", database.schema]);
    assert.equal(stderr, "");
    assert.match(stdout, /<table name="keyless" readonly="1">/);
    await Deno.writeTextFile(`${folder.path}/schema.xml`, stdout);
    const tables: typeof OddNames = await generate(folder.path);
    await assertTidy(folder.path);
    if (db.dialect === "sqlite") await assertIsSample(folder.path, "odd_names");
    const parent = await tables.delete.on(db).insert({ ["__proto__"]: "own" });
    const lines = tables["Order Lines"].on(db);
    await lines.insert({ order: parent.select, class: 2n ** 60n, price: "1.5" });
    const nodes = tables.defineTable.on(db);
    await nodes.insert({ id: crypto.randomUUID(), '*/ "x"': [1] });
    const line = await lines.prefetch("delete.Order Lines").only();
    const node = await nodes.prefetch("up_defineTable").prefetch("defineTable_by_up").only();
    assert.deepEqual(
      [line.class, line.delete?.["Order Lines"][0]?.price, node.up_defineTable],
      [2n ** 60n, "1.50", null],
    );
    assert.deepEqual(Object.entries(parent), [["select", 1], ["__proto__", "own"], [odd, null]]);
  },
);

contractTest("introspect tells what is required, generated and read-only", async (db, database) => {
  await migrate(db, [{
    name: "films",
    up:
      `CREATE TABLE film (id ${database.serial}, title TEXT NOT NULL, rate INTEGER NOT NULL DEFAULT 1,
      twice INTEGER GENERATED ALWAYS AS (rate * 2) STORED);
    CREATE VIEW titles AS SELECT title FROM film`,
  }]);
  const schema = await succeed(cli(["introspect", database.url, "--schema", database.schema]));
  assert.deepEqual(schema.match(/(?<=<table name=")\w+/g), ["film", "titles"]);
  assert.match(schema, /name="id" datatype="\w+" primarykey="serial" \/>/);
  assert.match(schema, /name="title" required="1"/);
  assert.doesNotMatch(schema, /schema=/);
  assert.match(schema, /name="rate" datatype="\w+" nullable="0"/);
  assert.match(schema, /name="twice" datatype="\w+" generated="1"/);
  assert.match(
    schema,
    /<table name="titles" readonly="1">\s+<column name="title"( nullable="0")? \/>/,
  );
});

postgresTest(
  "enums, domains, arrays and partitions come through in camelCase",
  async (db, database) => {
    using folder = tempDir();
    await db.executeDirectly(`
    CREATE TYPE rating AS ENUM ('G', ' P "G" <13> ', '');
    CREATE DOMAIN flag AS boolean NOT NULL; CREATE DOMAIN set_flag AS flag DEFAULT true;
    CREATE TABLE film_shows (
      show_id INTEGER GENERATED ALWAYS AS IDENTITY PRIMARY KEY, "AgeRating" rating, all_ratings rating[],
      is_open flag, "IS_NEW" set_flag, show_days DATE[], running_time INTERVAL, a_b INTEGER, "aB" INTEGER
    ) PARTITION BY HASH (show_id);
    CREATE TABLE part PARTITION OF film_shows FOR VALUES WITH (MODULUS 1, REMAINDER 0);
    CREATE TABLE door_log (show_id INTEGER NOT NULL REFERENCES film_shows);
    CREATE MATERIALIZED VIEW one AS SELECT 1 AS n`);
    const schema = await succeed(cli(["introspect", database.url, "--schema", database.schema]));
    await Deno.writeTextFile(
      `${folder.path}/schema.xml`,
      schema.replace(`name="running_time"`, `$& property="length" codec="./codecs.ts#one"`),
    );
    await Deno.writeTextFile(
      `${folder.path}/codecs.ts`,
      "export const one = { read: (text: string) => [text], write: ([text]: string[]) => text };",
    );
    const tables = await generate(folder.path, "--camel-case");
    await assertTidy(folder.path);
    const shows = tables.filmShows.on(db);
    await shows.insert({
      isOpen: false,
      ageRating: ' P "G" <13> ',
      allRatings: ["G", ""],
      length: ["90 min"],
      showDays: [Temporal.PlainDate.from("2026-01-02")],
      a_b: 1,
      aB: 2,
    });
    await db.execute("INSERT INTO door_log VALUES (1), (1)");
    assert.deepEqual(Object.keys(tables), ["doorLog", "filmShows", "one"]);
    assert.equal(
      JSON.stringify(await shows.prefetch("doorLog").only()),
      JSON.stringify({
        showId: 1,
        ageRating: ' P "G" <13> ',
        allRatings: ["G", ""],
        isOpen: false,
        isNew: true,
        showDays: ["2026-01-02"],
        length: ["01:30:00"],
        a_b: 1,
        aB: 2,
        doorLog: [{ showId: 1 }, { showId: 1 }],
      }),
    );
    const module = await Deno.readTextFile(`${folder.path}/tables.ts`);
    assert.match(module, /isOpen: { type: "boolean", column: "is_open", required: true }/);
    assert.match(module, /isNew: { type: "boolean", column: "IS_NEW", nullable: false }/);
    assert.match(module, /element: "date"/);
    assert.match(module, /primaryKey: "serial",\s+generated: true/);
  },
);

Deno.test("a schema file may be in another encoding, with a byte-order mark and CRLF", async () => {
  using folder = tempDir();
  const read = async (bytes: Uint8Array) => {
    await Deno.writeFile(`${folder.path}/schema.xml`, bytes);
    return await readSchema(`${folder.path}/schema.xml`);
  };
  const units = (text: string) => [...text].map((character) => character.charCodeAt(0));
  const expected = await read(new TextEncoder().encode(ACCOUNTS));
  assert.equal(expected[1]!.columns[1]!.name, "día");
  const windows = `\uFEFF${ACCOUNTS.replaceAll("\n", "\r\n")}`;
  assert.deepEqual(await read(new Uint8Array(Uint16Array.from(units(windows)).buffer)), expected);
  assert.deepEqual(
    await read(Uint8Array.from(units(`<?xml version="1.0" encoding="ISO-8859-1"?>${ACCOUNTS}`))),
    expected,
  );
});

Deno.test("a mistake in a schema file is reported with its line", async () => {
  using folder = tempDir();
  const mistakes: [string, string, RegExp][] = [
    [`datatype="double"`, `datatype="dubble"`, /line 5: datatype="dubble" is not one of string/],
    [`datatype="double"`, `datatyp="double"`, /line 5: <column> has no attribute "datatyp"/],
    [` primarykey="1"`, "", /line 2: table "accounts" needs a column with primarykey/],
    [`name="balance"`, `name="name"`, /line 5: the column "name" is there twice/],
    [`<column name="name" />`, "<colum />", /line 4: <table> cannot hold <colum>/],
    [`<column name="name" />`, "<column />", /line 4: <column> needs a name/],
    [`join class="Payment"`, `join class="Pay"`, /line 6: no table has the class "Pay"/],
    [`foreigncolumn="payer"`, `foreigncolumn="x"`, /line 6: table "payments" has no column "x"/],
    [`type="join"`, `type="JOIN x; --"`, /line 6: type=.* is not one of left join/],
    [`name="payments" type`, `name="name" type`, /line 6: the join "name" needs a name that/],
    [`"payments" class="Payment"`, `"accounts"`, /line 8: the table "accounts" is there twice/],
    [`datatype="double"`, `element="int"`, /line 5: "balance" has an element type, and is not an/],
    [`datatype="double"`, `codec="money"`, /line 5: codec="money" must name an export/],
    [`datatype="double"`, `property="name"`, /line 5: the property "name" is there twice/],
    [`datatype="double"`, `required="1" nullable="1"`, /line 5: "balance" is required, and so/],
    ["</schema>", "</scheme>", /12/],
  ];
  for (const [right, wrong, message] of mistakes) {
    await Deno.writeTextFile(`${folder.path}/schema.xml`, ACCOUNTS.replace(right, wrong));
    await assert.rejects(readSchema(`${folder.path}/schema.xml`), message);
  }
});

Deno.test("the command line explains itself, and a failure leaves the output file alone", async () => {
  using folder = tempDir();
  assert.match(await succeed(cli(["--help"])), /generate <schema.xml>/);
  assert.match(await succeed(cli(["--version"])), /^scopekit-sql \d+\.\d+\.\d+\n$/);
  for (
    const args of [[], ["frobnicate", "x"], ["generate", "x", "--wrong"], [
      "generate",
      "x",
      "--schema",
      "s",
    ]]
  ) {
    assert.equal((await cli(args)).code, 2);
  }
  await Deno.writeTextFile(`${folder.path}/out`, "kept");
  for (const args of [["generate", "missing.xml"], ["introspect", "sqlite:missing.db"]]) {
    const { code, stderr } = await spawnCli([...args, "-o", "out"], folder.path);
    assert.deepEqual([code, /missing\./.test(stderr)], [1, true]);
  }
  assert.deepEqual([...Deno.readDirSync(folder.path)].map(({ name }) => name), ["out"]);
  assert.equal(await Deno.readTextFile(`${folder.path}/out`), "kept");
});
