// The catalog, from the tables of information_schema that MySQL and MariaDB both have.
import type { ColumnInfo, IndexColumn } from "../../catalog/catalog.ts";
import type {
  CatalogQueries,
  ColumnDetail,
  Listing,
  RunQuery,
} from "../../catalog/catalog_queries.ts";
import { type Fragment, sql } from "../../text/fragment.ts";
import { type ValueKind, valueKindOf } from "../../values/declared_type.ts";

/** Under MariaDB's EMPTY_STRING_IS_NULL, the literal is NULL. */
const EMPTY = sql`SPACE(0)`;

/** The server's own tables ignore case in names. */
function exact(name: string): Fragment {
  return sql.raw(`CONVERT(${name} USING utf8mb4) COLLATE utf8mb4_bin`);
}

/** The fields that say where a thing is. */
function inSchema(column: string): Fragment {
  return sql`'def' AS catalog, ${exact(column)} AS \`schema\``;
}

const IN_TABLE = sql`${inSchema("t.table_schema")}, ${exact("t.table_name")} AS \`table\``;
const GRANT = sql`${EMPTY} AS grantor, ${
  exact("g.grantee")
} AS grantee, g.privilege_type AS privilege`;
const GRANTABLE = sql`MAX(g.is_grantable = 'YES') AS grantable`;
const GRANT_FIELDS = sql`grantee, privilege_type, is_grantable`;
/** A right on a table may be given on it, on a pattern of databases or on the whole server. */
const WIDE_GRANTS = sql`
  SELECT ${GRANT_FIELDS}, table_schema, table_name, NULL AS column_name, NULL AS pattern
  FROM information_schema.table_privileges
  UNION ALL SELECT ${GRANT_FIELDS}, NULL, NULL, NULL, table_schema
  FROM information_schema.schema_privileges
  UNION ALL SELECT ${GRANT_FIELDS}, NULL, NULL, NULL, '%' FROM information_schema.user_privileges`;
const GRANT_APPLIES = sql`(${exact("t.table_schema")} LIKE ${exact("g.pattern")} ESCAPE X'5C' OR
  ${exact("t.table_schema")} = ${exact("g.table_schema")} AND
  ${exact("t.table_name")} = ${exact("g.table_name")})`;
/** The names that the other databases give the same types, without a width that is only for show. */
function typeOf(declaration: string): Fragment {
  return sql.raw(`CONVERT(CASE
    WHEN ${declaration} LIKE 'tinyint(1)%' THEN 'boolean'
    WHEN t.data_type IN ('enum', 'set', 'year') THEN t.data_type
    WHEN t.data_type IN ('tinyint', 'smallint', 'mediumint', 'int', 'bigint') THEN
      CONCAT(IF(t.data_type = 'int', 'integer', t.data_type),
        IF(${declaration} LIKE '%unsigned%', ' unsigned', ${EMPTY.text}))
    ELSE SUBSTRING_INDEX(REPLACE(${declaration}, 'decimal', 'numeric'), ' ', 1) END USING utf8mb4)`);
}

/** Spelled in hex, since a backslash in a literal depends on the session's `sql_mode`. */
const UNESCAPED_DEFAULT = sql`REPLACE(REPLACE(t.column_default, X'5C27', X'27'), X'5C5C', X'5C')`;
/**
 * MariaDB gives a default as SQL. MySQL gives a string's bare text, bytes in hex, and an expression
 * with its quotes and backslashes escaped.
 */
const DEFAULT = sql`CONVERT(CASE
  WHEN VERSION() LIKE '%MariaDB%' THEN IF(CAST(t.column_default AS BINARY) = 'NULL', NULL, t.column_default)
  WHEN t.extra LIKE '%DEFAULT_GENERATED%' THEN ${UNESCAPED_DEFAULT}
  WHEN t.column_default IS NULL OR t.numeric_precision IS NOT NULL
    OR t.data_type LIKE '%binary' AND t.column_default LIKE '0x_%' THEN t.column_default
  ELSE QUOTE(t.column_default) END USING utf8mb4)`;
const IN_ROUTINE = inSchema("r.routine_schema");
const OF_ROUTINE = sql`${exact("t.specific_schema")} = ${exact("r.routine_schema")}
    AND t.specific_name = r.specific_name AND t.routine_type = r.routine_type`;
const SIGNATURE = sql`CONCAT(r.routine_name, '(', COALESCE((
  SELECT GROUP_CONCAT(${typeOf("t.dtd_identifier")} ORDER BY t.ordinal_position SEPARATOR ', ')
  FROM information_schema.parameters t WHERE ${OF_ROUTINE} AND t.ordinal_position > 0
), ${EMPTY}), ')') AS signature`;

/** The server opens every table that a condition on its schema's name does not rule out. */
type Query = (isWanted: (schema: string) => Fragment) => Fragment;

const LISTINGS: Record<Listing, Query> = {
  tables: () =>
    sql`SELECT ${inSchema("t.table_schema")}, ${exact("t.table_name")} AS name,
      IF(t.table_type LIKE '%VIEW', 'view', 'table') AS type,
      IF(t.table_type LIKE '%VIEW', NULL, NULLIF(t.table_comment, ${EMPTY})) AS remarks
    FROM information_schema.tables t WHERE t.table_type <> 'SEQUENCE'`,

  columns: () =>
    sql`SELECT ${IN_TABLE}, ${exact("t.column_name")} AS name, t.ordinal_position AS position,
      ${typeOf("t.column_type")} AS type, t.is_nullable = 'YES' AS nullable,
      ${DEFAULT} AS \`default\`, t.extra LIKE '%auto_increment%' AS serial,
      COALESCE(LENGTH(t.generation_expression), 0) > 0 AS \`generated\`,
      NULLIF(t.column_comment, ${EMPTY}) AS remarks
    FROM information_schema.columns t`,

  tablePrivileges: (isWanted) =>
    sql`SELECT ${IN_TABLE}, ${GRANT}, ${GRANTABLE}
    FROM information_schema.tables t JOIN (${WIDE_GRANTS}) g ON ${GRANT_APPLIES}
    WHERE ${
      isWanted("t.table_schema")
    } AND g.privilege_type IN ('SELECT', 'INSERT', 'UPDATE', 'DELETE',
      'CREATE', 'DROP', 'REFERENCES', 'INDEX', 'ALTER', 'CREATE VIEW', 'SHOW VIEW', 'TRIGGER')
    GROUP BY 2, 3, 5, 6`,

  columnPrivileges: (isWanted) =>
    sql`SELECT ${IN_TABLE}, ${exact("t.column_name")} AS \`column\`, ${GRANT}, ${GRANTABLE}
    FROM information_schema.columns t JOIN (
      ${WIDE_GRANTS} UNION ALL SELECT ${GRANT_FIELDS}, table_schema, table_name, column_name, NULL
      FROM information_schema.column_privileges
    ) g ON ${GRANT_APPLIES}
      AND (g.column_name IS NULL OR ${exact("g.column_name")} = ${exact("t.column_name")})
    WHERE ${isWanted("t.table_schema")}
      AND g.privilege_type IN ('SELECT', 'INSERT', 'UPDATE', 'REFERENCES')
    GROUP BY 2, 3, 4, 6, 7`,

  primaryKeys: () =>
    sql`SELECT ${IN_TABLE}, t.column_name AS \`column\`, t.seq_in_index AS position,
      t.index_name AS \`constraint\`
    FROM information_schema.statistics t WHERE t.index_name = 'PRIMARY'`,

  foreignKeys: (isWanted) =>
    sql`SELECT ${IN_TABLE}, t.column_name AS \`column\`, t.ordinal_position AS position,
      t.constraint_name AS \`constraint\`, t.constraint_name AS \`key\`,
      ${exact("t.referenced_table_schema")} AS referencedSchema,
      ${exact("t.referenced_table_name")} AS referencedTable,
      t.referenced_column_name AS referencedColumn, k.update_rule AS onUpdate, k.delete_rule AS onDelete
    FROM information_schema.key_column_usage t
    JOIN information_schema.referential_constraints k
      ON ${exact("k.constraint_name")} = ${exact("t.constraint_name")}
      AND ${exact("k.constraint_schema")} = ${exact("t.table_schema")}
      AND ${exact("k.table_name")} = ${exact("t.table_name")}
    WHERE t.referenced_table_name IS NOT NULL
      AND ${isWanted("t.table_schema")} AND ${isWanted("k.constraint_schema")}`,

  // The number of rows is 0 until the table is first analyzed.
  statistics: (isWanted) =>
    sql`SELECT ${IN_TABLE}, t.index_name AS \`index\`, t.non_unique = 0 AS \`unique\`,
      t.seq_in_index AS position, t.column_name AS \`column\`, NULL AS expression,
      t.collation <=> 'D' AS descending, NULL AS \`condition\`, NULLIF(own.table_rows, 0) AS \`rows\`
    FROM information_schema.statistics t JOIN information_schema.tables own
      ON ${exact("own.table_schema")} = ${exact("t.table_schema")}
      AND ${exact("own.table_name")} = ${exact("t.table_name")}
    WHERE ${isWanted("t.table_schema")} AND ${isWanted("own.table_schema")}`,

  procedures: () =>
    sql`SELECT ${IN_ROUTINE}, ${exact("r.routine_name")} AS name, ${SIGNATURE},
      LOWER(r.routine_type) AS type, CONVERT(r.dtd_identifier USING utf8mb4) AS \`returns\`,
      NULLIF(r.routine_comment, ${EMPTY}) AS remarks
    FROM information_schema.routines r WHERE r.routine_type IN ('FUNCTION', 'PROCEDURE')`,

  procedureColumns: () =>
    sql`SELECT ${IN_ROUTINE}, ${exact("r.routine_name")} AS \`procedure\`, ${SIGNATURE},
      ${exact(`COALESCE(t.parameter_name, ${EMPTY.text})`)} AS name, t.ordinal_position AS position,
      ${typeOf("t.dtd_identifier")} AS type,
      IF(t.ordinal_position = 0, 'return', LOWER(t.parameter_mode)) AS mode
    FROM information_schema.routines r JOIN information_schema.parameters t ON ${OF_ROUTINE}`,
};

const TYPE_NAMES = [
  ...["tinyint", "smallint", "mediumint", "bigint", "bit", "year", "float"].map((name) => [name]),
  ["integer", "int"],
  ["numeric", "decimal", "dec", "fixed"],
  ["double", "double precision", "real"],
  ["boolean", "bool"],
  ...["char", "varchar", "tinytext", "text", "mediumtext", "longtext"].map((name) => [name]),
  ...["binary", "varbinary", "tinyblob", "blob", "mediumblob", "longblob"].map((name) => [name]),
  ...["date", "time", "datetime", "timestamp", "enum", "set", "json"].map((name) => [name]),
  ["geometry"],
];

const KINDS: readonly (readonly [RegExp, ValueKind])[] = [
  [/ unsigned$|^(?:bit|year)$/, "integer"],
  [/^timestamp$/, "timestamptz"],
  [/(?:blob|binary|point|linestring|polygon)$|^(?:geom|vector)/, "bytes"],
];

const ESCAPED: Readonly<Record<string, string>> = { n: "\n", r: "\r", 0: "\0" };

export const mysqlCatalog: CatalogQueries = {
  listing: (name, isWanted) => LISTINGS[name]((schema) => isWanted(exact(schema))),
  columnDetails: sql`
    SELECT ${IN_TABLE}, t.column_name AS name, 'enum' AS type,
      CONVERT(t.column_type USING utf8mb4) AS labels
    FROM information_schema.columns t WHERE t.data_type = 'enum'`,
  matches: (name, pattern) => sql`${name} LIKE ${pattern} ESCAPE X'5C'`,
  isUserSchema: (name) =>
    sql`${name} NOT IN ('information_schema', 'mysql', 'performance_schema', 'sys')`,
  isDefaultSchema: (name) => sql`(DATABASE() IS NULL OR ${name} = ${exact("DATABASE()")})`,
  typeNames: () => TYPE_NAMES,
  kindOf: ({ type, size }) =>
    type === "bit" && size === 1
      ? "boolean"
      : KINDS.find(([pattern]) => pattern.test(type))?.[1] ?? valueKindOf(type),
  analyze: (table) => sql`ANALYZE TABLE ${table}`,
  completeColumns,
  completeDetails,
  completeIndexes,
  pseudoColumn: () => undefined,
};

/** MariaDB's JSON is a LONGTEXT with a check. MySQL's list of checks has no TABLE_NAME. */
async function completeColumns(all: ColumnInfo[], run: RunQuery): Promise<void> {
  for (const column of all) {
    if (column.type === "datetime") Object.assign(column, { size: null, digits: column.size });
  }
  const texts = all.filter(({ type }) => type === "longtext");
  for (const [schema, columns] of Map.groupBy(texts, ({ schema }) => schema)) {
    const checks = await run(
      sql`SELECT * FROM information_schema.check_constraints WHERE constraint_schema = ${schema}`,
    );
    const found = new Set(checks.map((check) => `${check.TABLE_NAME}\0${check.CHECK_CLAUSE}`));
    for (const column of columns) {
      // The check is shown with the session's own quotes.
      const names = ["`", '"', ""].map((quote) =>
        quote + column.name.replaceAll(quote, quote + quote) + quote
      );
      if (names.some((name) => found.has(`${column.table}\0json_valid(${name})`))) {
        column.type = "json";
      }
    }
  }
}

/** The listing has an enum's whole declaration in place of its values. */
function completeDetails(details: ColumnDetail[]): void {
  for (const detail of details) {
    detail.labels = Array.from(
      String(detail.labels).matchAll(/'((?:[^']|'')*)'/g),
      ([, label]) =>
        label!.replace(/'(')|\\(.)/gs, (_, quote, other) => quote ?? ESCAPED[other] ?? other),
    );
  }
}

/** Only MySQL has indexes on expressions, and the field that tells them. */
async function completeIndexes(columns: IndexColumn[], run: RunQuery): Promise<void> {
  for (const part of columns.filter(({ column }) => column === null)) {
    const [row] = await run(sql`
      SELECT CONVERT(expression USING utf8mb4) AS text FROM information_schema.statistics
      WHERE table_schema = ${part.schema} AND table_name = ${part.table}
        AND index_name = ${part.index} AND seq_in_index = ${part.position}`);
    part.expression = row?.text as string | undefined ?? null;
  }
}
