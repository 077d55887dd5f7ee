// A schema file's content, between its XML and the module that is generated from it.
import type { ColumnDefinition, JoinDefinition } from "../tables/definition.ts";

export interface SchemaTable {
  readonly name: string;
  readonly schema: string | undefined;
  /** The name of its export, by which joins know it. */
  readonly class: string;
  readonly columns: readonly SchemaColumn[];
  readonly joins: SchemaJoin[];
}

export interface SchemaColumn extends Required<ColumnDefinition> {
  readonly name: string;
}

export interface SchemaJoin extends Required<Pick<JoinDefinition, "type" | "rows">> {
  readonly name: string;
  readonly class: string;
  readonly on: readonly (readonly [own: string, foreign: string])[];
}

/** `wanted`, or that with a number after it, which is then taken too. */
export function claimName(wanted: string, taken: Set<string>): string {
  let name = wanted;
  for (let count = 2; taken.has(name); count++) name = `${wanted}_${count}`;
  taken.add(name);
  return name;
}
