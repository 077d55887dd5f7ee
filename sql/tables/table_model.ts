// A table's definition, checked and indexed.
import { type Fragment, portableName, sql } from "../text/fragment.ts";
import { checkDefinition, definitionFault } from "./check_definition.ts";
import { type Codec, codecOf } from "./column_codecs.ts";
import type {
  ColumnDefinition,
  ColumnType,
  JoinDefinition,
  TableDefinition,
} from "./definition.ts";

export interface ColumnModel extends Codec {
  /** Its name in a row. */
  readonly name: string;
  /** Its name in the database, as SQL. */
  readonly identifier: Fragment;
  /** Its place among the table's columns, from 0. */
  readonly index: number;
  readonly type: ColumnType;
  readonly isKey: boolean;
  readonly isSerial: boolean;
  readonly isGenerated: boolean;
  readonly hasCodec: boolean;
  readonly nullable: boolean;
  /** The strings that it may be set to, if it is an enum. */
  readonly values: ReadonlySet<unknown> | undefined;
}

export interface JoinModel {
  readonly target: TableModel;
  readonly type: string;
  readonly toMany: boolean;
  readonly on: readonly (readonly [own: ColumnModel, other: ColumnModel])[];
}

const models = new WeakMap<object, TableModel>();

/** A checked definition, in the form that building SQL wants. */
export class TableModel {
  readonly name: string;
  /** Its name, with its schema's, as SQL. */
  readonly target: Fragment;
  readonly columns: readonly ColumnModel[];
  /** Empty only if it is read-only. */
  readonly key: readonly ColumnModel[];
  readonly isReadOnly: boolean;
  readonly #byName: ReadonlyMap<string, ColumnModel>;
  readonly #joins: ReadonlyMap<string, JoinDefinition>;

  /** `table` is the public object, by which other tables' joins find this. */
  constructor(definition: TableDefinition, table: object) {
    checkDefinition(definition);
    const { name, schema, readOnly = false, columns, joins = {} } = definition;
    this.name = name;
    this.target = sql`${
      schema === undefined ? sql.identifier(name) : sql.identifier(schema, name)
    }`;
    this.isReadOnly = readOnly;
    this.columns = Object.entries(columns).map(modelColumn);
    this.key = this.columns.filter(({ isKey }) => isKey);
    this.#byName = new Map(this.columns.map((column) => [column.name, column]));
    this.#joins = new Map(Object.entries(joins));
    models.set(table, this);
  }

  find(name: string): ColumnModel | undefined {
    return this.#byName.get(name);
  }

  column(name: string): ColumnModel {
    const column = this.find(name);
    if (column !== undefined) return column;
    throw new TypeError(`Cannot use column "${name}": table "${this.name}" has none of that name`);
  }

  /** The other table may be defined later than this one, so a join is completed when it is used. */
  join(name: string): JoinModel {
    const join = this.#joins.get(name);
    if (join === undefined) {
      throw new TypeError(`Cannot join "${name}": table "${this.name}" has no join of that name`);
    }
    const target = typeof join.table === "function" ? models.get(join.table()) : undefined;
    if (target === undefined) {
      throw definitionFault(
        this.name,
        `the join "${name}" needs a function that gives a defined table`,
      );
    }
    return {
      target,
      type: join.type ?? "LEFT JOIN",
      toMany: (join.rows ?? "many") === "many",
      on: Object.entries(join.on).map(([own, other]) => [this.column(own), target.column(other)]),
    };
  }
}

function modelColumn([name, definition]: [string, ColumnDefinition], index: number): ColumnModel {
  const { type = "string", column = name, primaryKey = false, nullable = true } = definition;
  const { read, write, holdsArrays } = codecOf(definition);
  return {
    read,
    write,
    holdsArrays,
    name,
    identifier: sql.raw(portableName(column)),
    index,
    type,
    isKey: primaryKey !== false,
    isSerial: primaryKey === "serial",
    isGenerated: definition.generated === true,
    hasCodec: definition.codec !== undefined,
    nullable: nullable && primaryKey === false && !definition.required,
    values: definition.values && new Set(definition.values),
  };
}
