import { type Fragment, quoteName, sql } from "../text/fragment.ts";
import { type Codec, CODECS } from "./column_codecs.ts";
import type { ColumnDefinition, JoinDefinition, TableDefinition } from "./definition.ts";

export interface ColumnModel extends Codec {
  readonly name: string;
  readonly quoted: string;
  readonly isKey: boolean;
  readonly nullable: boolean;
  /** The expression that selects it, given the one that names it. */
  selected(reference: string): string;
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
  readonly key: readonly ColumnModel[];
  readonly #byName: ReadonlyMap<string, ColumnModel>;
  readonly #joins: ReadonlyMap<string, JoinDefinition>;

  /** `table` is the public object, by which other tables' joins find this. */
  constructor({ name, schema, columns, joins = {} }: TableDefinition, table: object) {
    this.name = name;
    this.target = schema === undefined ? sql.identifier(name) : sql.identifier(schema, name);
    this.columns = Object.entries(columns).map((entry) => this.#modelColumn(...entry));
    this.key = this.columns.filter(({ isKey }) => isKey);
    if (this.key.length === 0) throw this.#fault("it needs a primary key");
    this.#byName = new Map(this.columns.map((column) => [column.name, column]));
    this.#joins = new Map(Object.entries(joins));
    for (const [name, join] of this.#joins) this.#checkJoin(name, join);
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
      throw this.#fault(`the join "${name}" needs a function that gives a defined table`);
    }
    return {
      target,
      type: join.type ?? "LEFT JOIN",
      toMany: (join.rows ?? "many") === "many",
      on: Object.entries(join.on).map(([own, other]) => [this.column(own), target.column(other)]),
    };
  }

  #modelColumn(name: string, definition: ColumnDefinition): ColumnModel {
    const { type = "string", primaryKey = false, nullable = true } = definition;
    if (!Object.hasOwn(CODECS, type)) {
      throw this.#fault(`the type of "${name}" must be one of ${Object.keys(CODECS).join(", ")}`);
    }
    return {
      ...CODECS[type],
      name,
      quoted: quoteName(name),
      isKey: primaryKey !== false,
      nullable: nullable && primaryKey === false,
      selected: (reference) => type === "json" ? `CAST(${reference} AS TEXT)` : reference,
    };
  }

  #checkJoin(name: string, { on, type = "LEFT JOIN", rows = "many" }: JoinDefinition): void {
    const fault = name.includes(".") || this.#byName.has(name)
      ? "needs a name that has no dot and is not a column's"
      : type !== "LEFT JOIN" && type !== "INNER JOIN"
      ? "must be a LEFT JOIN or an INNER JOIN"
      : !["many", "only", "maybe"].includes(rows)
      ? `must have "many", "only" or "maybe" rows`
      : Object.keys(on).length === 0 || !Object.keys(on).every((own) => this.#byName.has(own))
      ? "must be on one or more of the table's columns"
      : undefined;
    if (fault !== undefined) throw this.#fault(`the join "${name}" ${fault}`);
  }

  #fault(cause: string): TypeError {
    return new TypeError(`Cannot define table "${this.name}": ${cause}`);
  }
}
