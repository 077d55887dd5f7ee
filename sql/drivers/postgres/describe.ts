// What a prepared statement tells of its parameters and columns.
import type { Description } from "../driver.ts";
import { parseDeclaredType } from "../../values/declared_type.ts";
import type { ClientColumn } from "./client.ts";
import type { Ask } from "./type_catalog.ts";

const DECLARATIONS = `
  SELECT pg_catalog.format_type(given.type, CASE WHEN atttypid = given.type THEN atttypmod END),
    NOT attnotnull
  FROM unnest($1::oid[], $2::oid[], $3::int[]) WITH ORDINALITY AS given(type, relation, number, position)
  LEFT JOIN pg_catalog.pg_attribute ON attrelid = relation AND attnum = number
  ORDER BY position`;

/** Turns the type numbers of the protocol into names, with what the tables declare. */
export async function describeTypes(
  parameterTypes: readonly number[],
  columns: readonly ClientColumn[],
  ask: Ask,
): Promise<Description> {
  const all = [...parameterTypes.map((type) => ({ type, table: 0, number: 0 })), ...columns];
  const lists = (["type", "table", "number"] as const).map((field) => all.map((one) => one[field]));
  const described = (await ask(DECLARATIONS, lists) as [string, boolean | null][])
    .map(([declaration, nullable]) => ({ ...parseDeclaredType(declaration), nullable }));
  return {
    parameters: described.slice(0, parameterTypes.length),
    columns: columns.map(({ name }, at) => ({ name, ...described[parameterTypes.length + at]! })),
  };
}
