// A schema file's content, between its XML and the module that is generated from it.
import type { ColumnDefinition, ColumnType } from "../tables/definition.ts";

export interface SchemaTable {
  readonly name: string;
  readonly schema: string | undefined;
  /** The name of its export, by which joins know it. */
  readonly class: string;
  readonly readOnly: boolean;
  readonly columns: readonly SchemaColumn[];
  readonly joins: SchemaJoin[];
}

export interface SchemaColumn extends Omit<ColumnDefinition, "column" | "codec"> {
  /** Its name in the database, by which joins know it. */
  readonly name: string;
  /** Its name in a row, if that was chosen. */
  readonly property?: string | undefined;
  readonly type: ColumnType;
  /** The export that converts its values. */
  readonly codec?: { readonly module: string; readonly name: string } | undefined;
}

export interface SchemaJoin {
  readonly name: string;
  readonly class: string;
  readonly type: "LEFT JOIN" | "INNER JOIN";
  readonly rows: "many" | "only" | "maybe";
  readonly on: readonly (readonly [own: string, foreign: string])[];
}

export function propertyOf({ name, property = name }: SchemaColumn): string {
  return property;
}

/** `wanted`, or that with a number after it, which is then taken too. */
export function claimName(wanted: string, taken: Set<string>): string {
  let name = wanted;
  for (let count = 2; taken.has(name); count++) name = `${wanted}_${count}`;
  taken.add(name);
  return name;
}
