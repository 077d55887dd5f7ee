import assert from "node:assert/strict";
import { sql, where } from "../../sql/mod.ts";
import { redactSql } from "../../sql/text/redact.ts";
import { StatementParser } from "../../sql/text/statement_parser.ts";
import { mysqlSyntax } from "../../sql/text/syntaxes.ts";
import { PARSERS, SCRIPTS } from "./lexer_samples.ts";

const { postgres, sqlite, mysql } = PARSERS;
const outline = (parser: StatementParser, script: string) =>
  parser.parseScript(script).map(({ line, keyword }) => `${line} ${keyword}`);

Deno.test("a script's statements know their lines, with any line ending", () => {
  for (const ending of ["\n", "\r\n"]) {
    const read = (name: keyof typeof SCRIPTS) =>
      outline(PARSERS[name], `\uFEFF${SCRIPTS[name].replaceAll("\n", ending)}`);
    assert.deepEqual(read("postgres"), ["3 set", "4 create", "5 copy", "9 create"]);
    assert.deepEqual(read("sqlite"), ["1 create", "2 create", "4 delete"]);
    assert.deepEqual(read("mysql"), [
      "2 set",
      "3 insert",
      "5 create",
      "7 drop",
      "7 create",
      "9 select",
    ]);
  }
});

Deno.test("a COPY from the client takes the lines after it, and psql's commands are named", () => {
  assert.equal(postgres.parseScript(SCRIPTS.postgres)[2]!.copyData, "it's\t\\N\n\\\\.;\n");
  assert.equal(postgres.parseScript("COPY t FROM STDIN; -- none\n\\.")[0]!.copyData, "");
  assert.ok(postgres.parse("COPY t FROM /* c */ STDIN").copiesFromClient);
  const { copiesFromClient, copiesToClient } = postgres.parse("COPY (TABLE stdin) TO STDOUT");
  assert.deepEqual([copiesFromClient, copiesToClient], [false, true]);
  assert.throws(() => postgres.parseScript("\nCOPY t FROM stdin;\n1\n"), /line 2 needs its rows/);
  assert.throws(() => postgres.parseScript("SELECT 1;\n\\connect password=x"), {
    message: "Cannot execute statement: \\connect on line 2 is a command of psql, not SQL",
  });
  assert.throws(() => postgres.parseScript("SELECT 1 \\gset"), /\\gset on line 1/);
});

Deno.test("an executable comment is part of its statement", () => {
  const [set, , trigger] = mysql.parseScript(SCRIPTS.mysql);
  assert.equal(set!.text, "/*!40101 SET NAMES utf8mb4 */");
  assert.match(trigger!.text, /^\/\*!50003 CREATE.*END \*\/$/);
  assert.throws(() => mysql.parseScript("DELIMITER\nSELECT 1"), /names no delimiter/);
});

Deno.test("a compound body is one statement without DELIMITER", () => {
  const statements = [
    `CREATE DEFINER = CURRENT_USER() PROCEDURE IF NOT EXISTS p(begin INT) COMMENT 'x' BEGIN
      DECLARE EXIT HANDLER FOR NOT FOUND BEGIN END;
      again: LOOP IF (a) THEN LEAVE again; ELSE SET a = IF(b, 1, 2); END IF; END LOOP again;
      REPEAT SET a = REPEAT('x', 2); UNTIL CASE WHEN a THEN IF(a, 1, 0) END END REPEAT;
      CASE a WHEN 1 THEN BEGIN SELECT begin, end FROM t; END; ELSE DROP TABLE IF EXISTS t; END CASE;
      WHILE a DO SET a = 0; END WHILE;
    END`,
    "CREATE TRIGGER r BEFORE INSERT ON t FOR EACH ROW IF NEW.end THEN SET NEW.begin = 1; END IF",
    "CREATE FUNCTION f() RETURNS INT DETERMINISTIC RETURN IF(1, CASE WHEN 1 THEN 2 END, 3)",
    "ALTER EVENT e DO BEGIN SELECT 1; END",
    "BEGIN NOT ATOMIC SELECT 1; END",
    "CREATE TABLE event(begin INT)",
    "BEGIN",
    "COMMIT",
  ];
  const parsed = mysql.parseScript(statements.join(";\n"));
  assert.deepEqual(parsed.map(({ text }) => text), statements);
  assert.deepEqual(parsed.flatMap(({ control }) => control ?? []), ["begin", "commit"]);
});

Deno.test("backslashes are read as the session has them at that time", () => {
  let escapes = true;
  const parser = new StatementParser(mysqlSyntax(() => escapes));
  const text = "SELECT '\\', ? -- ', `\\`, ?, ?";
  assert.equal(parser.parse(text).parameterCount, 2);
  escapes = false;
  assert.equal(parser.parse(text).parameterCount, 1);
  const script = parser.readScript("SELECT '\\'; SELECT '\\';'");
  assert.equal(script.next().value.text, "SELECT '\\'");
  escapes = true;
  assert.equal(script.next().value.text, "SELECT '\\';'");
});

Deno.test("each database quotes a fragment's names, and leaves the user's own quotes", () => {
  const test = where('t.a`"\\', "like", "x");
  const text = `SELECT "a", '/*scopekit*/"b"' WHERE ${test}`;
  const start = `SELECT "a", '/*scopekit*/"b"' WHERE `;
  assert.equal(mysql.parse(text).text, start + "(`t`.`a``\"\\` LIKE ? ESCAPE X'5C')");
  assert.equal(sqlite.parse(text).text, start + `("t"."a\`""\\" LIKE ? ESCAPE '\\')`);
  const name = sql.identifier("s", "t");
  assert.equal(name.text, `"s"."t"`);
  assert.equal(postgres.parse(sql`SELECT nextval('${name}')`).text, `SELECT nextval('"s"."t"')`);
});

Deno.test("SQL is shown without its passwords", () => {
  const starts = [
    "ALTER ROLE a PASSWORD ",
    "CREATE USER a IDENTIFIED BY ",
    "CREATE USER a IDENTIFIED WITH 'caching_sha2_password' AS ",
    "ALTER USER a IDENTIFIED VIA ed25519 USING PASSWORD(",
    "SET PASSWORD FOR 'a'@'%' = ",
    "CHANGE MASTER TO MASTER_PASSWORD=",
  ];
  for (const start of starts) assert.equal(redactSql(`${start}'secret'`), `${start}'…'`);
  assert.equal(redactSql('SET PASSWORD = "secret"'), "SET PASSWORD = '…'");
  assert.equal(redactSql('SELECT password "p" FROM t'), 'SELECT password "p" FROM t');
});
