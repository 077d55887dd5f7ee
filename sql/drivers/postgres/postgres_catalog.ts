// Answers the catalog's questions from PostgreSQL's system tables.
import type { CatalogQueries, Listing } from "../../catalog/catalog_queries.ts";
import { type Fragment, sql } from "../../text/fragment.ts";

const IN_SCHEMA = sql`current_database() AS catalog, n.nspname AS schema`;
const IN_TABLE = sql`${IN_SCHEMA}, c.relname AS "table"`;
const TABLES = sql`pg_catalog.pg_class c
  JOIN pg_catalog.pg_namespace n ON n.oid = c.relnamespace AND c.relkind IN ('r', 'p', 'v', 'm', 'f')`;
const COLUMNS = sql`${TABLES}
  JOIN pg_catalog.pg_attribute a ON a.attrelid = c.oid AND a.attnum > 0 AND NOT a.attisdropped`;
const PROCEDURES = sql`pg_catalog.pg_proc p
  JOIN pg_catalog.pg_namespace n ON n.oid = p.pronamespace AND p.prokind IN ('f', 'p')`;
const SIGNATURE = sql`p.proname || '(' || oidvectortypes(p.proargtypes) || ')' AS signature`;
/** A table that nobody has granted anything on has no list, though its owner has every right. */
const TABLE_GRANTS = sql`aclexplode(coalesce(c.relacl, acldefault('r', c.relowner)))`;
const GRANT = sql`pg_get_userbyid(g.grantor) AS grantor,
  CASE g.grantee WHEN 0 THEN 'PUBLIC' ELSE pg_get_userbyid(g.grantee) END AS grantee,
  g.privilege_type AS privilege`;

function action(code: Fragment): Fragment {
  return sql`CASE ${code} WHEN 'r' THEN 'RESTRICT' WHEN 'c' THEN 'CASCADE' WHEN 'n' THEN 'SET NULL'
    WHEN 'd' THEN 'SET DEFAULT' ELSE 'NO ACTION' END`;
}

const LISTINGS: Record<Listing, Fragment> = {
  tables: sql`
    SELECT ${IN_SCHEMA}, c.relname AS name,
      CASE c.relkind WHEN 'v' THEN 'view' WHEN 'm' THEN 'materialized view'
        WHEN 'f' THEN 'foreign table' ELSE 'table' END AS type,
      obj_description(c.oid, 'pg_class') AS remarks
    FROM ${TABLES}`,

  // Dropped columns leave gaps in attnum.
  columns: sql`
    SELECT ${IN_TABLE}, a.attname AS name,
      (SELECT count(*) FROM pg_catalog.pg_attribute earlier
        WHERE attrelid = c.oid AND attnum BETWEEN 1 AND a.attnum AND NOT attisdropped) AS position,
      format_type(a.atttypid, a.atttypmod) AS type, NOT a.attnotnull AS nullable,
      CASE a.attgenerated WHEN '' THEN pg_get_expr(d.adbin, d.adrelid) END AS "default",
      a.attidentity <> '' OR coalesce(pg_get_expr(d.adbin, d.adrelid) LIKE 'nextval(%', false) AS serial,
      a.attgenerated <> '' AS generated, col_description(c.oid, a.attnum) AS remarks
    FROM ${COLUMNS}
    LEFT JOIN pg_catalog.pg_attrdef d ON d.adrelid = c.oid AND d.adnum = a.attnum`,

  tablePrivileges: sql`
    SELECT ${IN_TABLE}, ${GRANT}, g.is_grantable AS grantable FROM ${TABLES}, ${TABLE_GRANTS} g`,

  columnPrivileges: sql`
    SELECT ${IN_TABLE}, a.attname AS "column", ${GRANT}, g.grantable
    FROM ${COLUMNS}, LATERAL (
      SELECT grantor, grantee, privilege_type, bool_or(is_grantable) AS grantable
      FROM (SELECT * FROM aclexplode(a.attacl) UNION ALL SELECT * FROM ${TABLE_GRANTS}) AS grants
      WHERE privilege_type IN ('SELECT', 'INSERT', 'UPDATE', 'REFERENCES')
      GROUP BY 1, 2, 3
    ) g`,

  primaryKeys: sql`
    SELECT ${IN_TABLE}, a.attname AS "column", array_position(k.conkey, a.attnum) AS position,
      k.conname AS "constraint"
    FROM ${COLUMNS}
    JOIN pg_catalog.pg_constraint k ON k.conrelid = c.oid AND k.contype = 'p' AND a.attnum = ANY(k.conkey)`,

  // A key that points at a partitioned table has a copy of itself for each partition.
  foreignKeys: sql`
    SELECT ${IN_TABLE}, a.attname AS "column", part.position, k.conname AS "constraint",
      k.oid AS key, rn.nspname AS "referencedSchema", rc.relname AS "referencedTable",
      ra.attname AS "referencedColumn",
      ${action(sql`k.confupdtype`)} AS "onUpdate", ${action(sql`k.confdeltype`)} AS "onDelete"
    FROM ${TABLES}
    JOIN pg_catalog.pg_constraint k ON k.conrelid = c.oid AND k.contype = 'f'
    CROSS JOIN unnest(k.conkey, k.confkey) WITH ORDINALITY AS part(own, referenced, position)
    JOIN pg_catalog.pg_attribute a ON a.attrelid = c.oid AND a.attnum = part.own
    JOIN pg_catalog.pg_class rc ON rc.oid = k.confrelid
    JOIN pg_catalog.pg_namespace rn ON rn.oid = rc.relnamespace
    JOIN pg_catalog.pg_attribute ra ON ra.attrelid = rc.oid AND ra.attnum = part.referenced
    WHERE NOT EXISTS (
      SELECT FROM pg_catalog.pg_constraint whole WHERE whole.oid = k.conparentid AND whole.conrelid = c.oid
    )`,

  statistics: sql`
    SELECT ${IN_TABLE}, ic.relname AS index, i.indisunique AS "unique", position,
      a.attname AS "column",
      CASE WHEN a.attname IS NULL THEN pg_get_indexdef(ic.oid, position, true) END AS expression,
      i.indoption[position - 1] & 1 = 1 AS descending,
      pg_get_expr(i.indpred, c.oid, true) AS condition,
      CASE WHEN c.reltuples >= 0 THEN greatest(ic.reltuples, 0)::bigint END AS rows
    FROM ${TABLES}
    JOIN pg_catalog.pg_index i ON i.indrelid = c.oid AND i.indisvalid
    JOIN pg_catalog.pg_class ic ON ic.oid = i.indexrelid
    CROSS JOIN generate_series(1, i.indnkeyatts) AS position
    LEFT JOIN pg_catalog.pg_attribute a ON a.attrelid = c.oid AND a.attnum = i.indkey[position - 1]`,

  procedures: sql`
    SELECT ${IN_SCHEMA}, p.proname AS name, ${SIGNATURE},
      CASE p.prokind WHEN 'p' THEN 'procedure' ELSE 'function' END AS type,
      pg_get_function_result(p.oid) AS returns, obj_description(p.oid, 'pg_proc') AS remarks
    FROM ${PROCEDURES}`,

  procedureColumns: sql`
    SELECT ${IN_SCHEMA}, p.proname AS procedure, ${SIGNATURE}, coalesce(arg.name, '') AS name,
      arg.position, format_type(arg.type, NULL) AS type,
      CASE arg.mode WHEN 'o' THEN 'out' WHEN 'b' THEN 'inout' WHEN 'v' THEN 'variadic'
        WHEN 't' THEN 'result' WHEN 'r' THEN 'return' ELSE 'in' END AS mode
    FROM ${PROCEDURES}, LATERAL (
      SELECT * FROM unnest(coalesce(p.proallargtypes, p.proargtypes::oid[]), p.proargnames, p.proargmodes)
        WITH ORDINALITY AS declared(type, name, mode, position)
      UNION ALL
      SELECT p.prorettype, NULL, 'r', 0
      WHERE p.prorettype <> 'void'::regtype AND NOT coalesce(p.proargmodes && '{o,b,t}', false)
    ) arg`,
};

/** Walks down from a column's type, through domains and into an array, to the type under them. */
const COLUMN_DETAILS = sql`
  SELECT ${IN_TABLE}, a.attname AS name, base.*,
    a.attidentity = 'a' AS "alwaysNumbered", c.relispartition AS "inPartition"
  FROM ${COLUMNS}, LATERAL (
    WITH RECURSIVE layers(type, depth, in_array, refuses_null, has_default) AS (
      SELECT a.atttypid, 0, false, false, false
      UNION ALL
      SELECT CASE t.typtype WHEN 'd' THEN t.typbasetype ELSE t.typelem END, depth + 1,
        in_array OR t.typtype <> 'd', refuses_null OR (t.typnotnull AND NOT in_array),
        has_default OR (t.typdefault IS NOT NULL AND NOT in_array)
      FROM layers JOIN pg_catalog.pg_type t ON t.oid = layers.type
      WHERE t.typtype = 'd' OR EXISTS (
        SELECT FROM pg_catalog.pg_type element WHERE element.oid = t.typelem AND element.typarray = t.oid
      )
    )
    SELECT format_type(type, NULL) || CASE WHEN in_array THEN '[]' ELSE '' END AS type,
      (SELECT array_agg(enumlabel::text ORDER BY enumsortorder) FROM pg_catalog.pg_enum
        WHERE enumtypid = type) AS labels,
      refuses_null AS "typeRefusesNull", has_default AS "typeHasDefault"
    FROM layers ORDER BY depth DESC LIMIT 1
  ) base`;

export const postgresCatalog: CatalogQueries = {
  listing: (name) => LISTINGS[name],
  columnDetails: COLUMN_DETAILS,
  matches: (name, pattern) => sql`${name} LIKE ${pattern}`,
  isUserSchema: (name) =>
    sql`(${name} !~ '^(pg_|information_schema$)' OR
      ${name} = (SELECT nspname FROM pg_catalog.pg_namespace WHERE oid = pg_my_temp_schema()))`,

  async typeNames(run) {
    const rows = await run(sql`
      SELECT ARRAY[format_type(oid, NULL), typname::text] AS names FROM pg_catalog.pg_type
      WHERE typtype IN ('b', 'd', 'e', 'r', 'm') AND typcategory NOT IN ('A', 'Z')
        AND pg_type_is_visible(oid)`);
    return rows.map(({ names }) => names as string[]);
  },

  // A row's ctid changes with every update.
  pseudoColumn: (kind) =>
    kind === "unique"
      ? { name: "ctid", type: "tid", scope: "row" }
      : { name: "xmin", type: "xid", scope: "session" },
};
