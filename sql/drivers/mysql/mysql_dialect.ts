// What MySQL and MariaDB can do, and how they spell it.
import { sql } from "../../text/fragment.ts";
import { type ParsedStatement, StatementParser } from "../../text/statement_parser.ts";
import { mysqlSyntax } from "../../text/syntaxes.ts";
import { COMMON_DIALECT, type Dialect } from "../dialect.ts";
import { mysqlScriptText } from "./dumps.ts";
import { mysqlCatalog } from "./mysql_catalog.ts";
import { encodeForMysql } from "./values.ts";

/** The name under which a cursor's key is selected, so that it is read as it is compared. */
export const KEY_COLUMN = "scopekit_key";
/** The largest integer. Adding 1 to it fails in any `sql_mode`, and nothing else can raise an error. */
export const OVERFLOW = "18446744073709551615";

/** From the manual's "Statements That Cause an Implicit Commit", and MariaDB's. */
const COMMITTING = new Set([
  ...["alter", "create", "drop", "rename", "truncate", "import", "install", "uninstall"],
  ...["grant", "revoke", "lock", "unlock", "backup", "xa"],
  ...["analyze", "cache", "check", "flush", "optimize", "repair", "reset"],
  ...["change", "start", "stop", "shutdown"],
]);

export function mysqlDialect(backslashEscapes: () => boolean): Dialect {
  return {
    ...COMMON_DIALECT,
    name: "mysql",
    parser: new StatementParser(mysqlSyntax(backslashEscapes)),
    maxParameters: 65_535,
    encode: encodeForMysql,
    catalog: mysqlCatalog,
    scriptText: mysqlScriptText,
    supportsReturning: false,
    supportsTransactionalDdl: false,
    indexesRowComparisons: false,
    // At three bytes a character it fits a max_allowed_packet of 1 MB, which older set-ups have.
    maxStatementData: 250_000,
    commitsImplicitly,
    serialStep: sql`@@auto_increment_increment`,
    currentSchema: sql`DATABASE()`,
    defaultValues: sql`() VALUES ()`,
    // The server updates whichever row has any unique key in common with the new one. The first
    // assignment changes nothing, and fails unless that row has the key that was named.
    onConflict(key, updated) {
      const isSame = sql.join(key.map((column) => sql`${column} = VALUES(${column})`), sql` AND `);
      const guard = sql`${sql.raw(OVERFLOW)} + ((${isSame}) IS NOT TRUE) > 0`;
      const settings = updated.map((column) => sql`${column} = VALUES(${column})`);
      return sql`ON DUPLICATE KEY UPDATE ${key[0]} = IF(${guard}, ${key[0]}, NULL), ${
        sql.join(settings)
      }`;
    },
    asText: (expression) => sql`CAST(${expression} AS CHAR)`,
    storedValue: (column) => sql`${column} AS ${sql.raw(KEY_COLUMN)}`,
    orderWithNullsHigh: (expression, direction) =>
      direction === "ASC"
        ? sql`(${expression}) IS NULL, ${expression} ASC`
        : sql`(${expression}) IS NULL DESC, ${expression} DESC`,
    inNothing: (negated) => `${negated ? "NOT " : ""}IN (SELECT NULL FROM DUAL WHERE FALSE)`,
    // MySQL would take the text for a JSON string. MariaDB has no such cast, and skips these comments.
    castTo: (type) =>
      type === "json" ? (text) => sql`/*!50708 CAST(*/ ${text} /*!50708 AS JSON)*/` : undefined,
    isWideInteger: (type) => /^(?:bigint|bit)\b/.test(type),
  };
}

function commitsImplicitly({ keyword, words }: ParsedStatement): boolean {
  const [, second, third] = words;
  switch (keyword) {
    case "create":
      return !/^create (?:or replace )?temporary table /.test(words.join(" "));
    case "drop":
      return second !== "temporary" && second !== "prepare";
    case "analyze":
      // MariaDB's ANALYZE SELECT is a kind of EXPLAIN.
      return [second, third].some((word) => word === "table" || word === "tables");
    case "load":
      return second === "index";
    case "set":
      return second === "password" || second === "default" ||
        /(?:[^@]|@ @) autocommit\b/.test(words.join(" "));
  }
  return COMMITTING.has(keyword);
}
