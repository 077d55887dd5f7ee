// What lies under the type numbers of the protocol: domains, and the elements of arrays.
import { OID } from "./values.ts";

/** Runs a query of the driver's own, on the same session. */
export type Ask = (text: string, params: unknown[]) => Promise<unknown[][]>;

/** A type, without the domains over it. */
export interface BaseType {
  readonly oid: number;
  /** For an array. */
  readonly element: BaseType | undefined;
  /** What stands between the elements of an array of this type. */
  readonly delimiter: string;
}

const scalar = (oid: number): BaseType => ({ oid, element: undefined, delimiter: "," });
/** The commonest arrays, by their elements, which no session needs to ask about. */
const ARRAYS = {
  [OID.bool]: 1000,
  [OID.bytea]: OID.byteaArray,
  [OID.int2]: 1005,
  [OID.int4]: 1007,
  [OID.int8]: 1016,
  [OID.text]: 1009,
  [OID.bpchar]: 1014,
  [OID.varchar]: 1015,
  [OID.float4]: 1021,
  [OID.float8]: 1022,
  [OID.date]: 1182,
  [OID.time]: 1183,
  [OID.timestamp]: 1115,
  [OID.timestamptz]: 1185,
  [OID.numeric]: 1231,
  [OID.uuid]: 2951,
  [OID.json]: 199,
  [OID.jsonb]: 3807,
};
const BUILT_IN = Object.entries(ARRAYS).flatMap(([key, oid]) => {
  const element = scalar(Number(key));
  return [element, { ...scalar(oid), element }];
});

/** The given types and all that they are made of: each one's base, element and delimiter. */
const DEFINITIONS = `
  WITH RECURSIVE wanted(oid) AS (
    SELECT pg_catalog.unnest($1::oid[])
    UNION
    SELECT CASE WHEN typtype = 'd' THEN typbasetype ELSE typelem END
    FROM wanted JOIN pg_catalog.pg_type USING (oid)
  )
  SELECT oid, typbasetype,
    CASE WHEN typinput = 'pg_catalog.array_in'::regproc THEN typelem ELSE 0 END, typdelim
  FROM wanted JOIN pg_catalog.pg_type USING (oid)`;

/**
 * Looks types up as they appear. The client would do so once, over a second connection, and miss
 * those that are new or not yet committed.
 */
export class TypeCatalog {
  readonly #ask: Ask;
  readonly #types = new Map(BUILT_IN.map((type) => [type.oid, type]));

  constructor(ask: Ask) {
    this.#ask = ask;
  }

  /** Gives nothing for a type that has not been learned. */
  get(oid: number): BaseType | undefined {
    return this.#types.get(oid);
  }

  async learn(oids: readonly number[]): Promise<BaseType[]> {
    const unknown = new Set(oids.filter((oid) => !this.#types.has(oid)));
    if (unknown.size > 0) {
      const rows = await this.#ask(DEFINITIONS, [`{${[...unknown]}}`]);
      const definitions = new Map(
        (rows as [number, number, number, string][]).map(([oid, ...rest]) => [oid, rest]),
      );
      const resolve = (oid: number): BaseType => {
        const [base, element, delimiter = ","] = definitions.get(oid) ?? [];
        if (base) return resolve(base);
        return { oid, element: element ? resolve(element) : undefined, delimiter };
      };
      for (const oid of unknown) this.#types.set(oid, resolve(oid));
    }
    return oids.map((oid) => this.#types.get(oid)!);
  }
}

export function isJson({ oid }: BaseType): boolean {
  return oid === OID.json || oid === OID.jsonb;
}

export function isDocument(type: BaseType): boolean {
  return type.element !== undefined || isJson(type);
}
