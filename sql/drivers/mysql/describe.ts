// What the server says of a result's column.
import type { ColumnDescription } from "../../results.ts";
import type { PacketReader } from "./packet_reader.ts";
import { TYPE } from "./protocol.ts";

export interface Column {
  readonly name: string;
  readonly type: number;
  /** The most bytes of a value as text, or the bits of a BIT. */
  readonly length: number;
  readonly decimals: number;
  readonly unsigned: boolean;
  readonly nullable: boolean;
  /** Whether it is a BIT(1) or a TINYINT(1). */
  readonly isBoolean: boolean;
  /** Whether a string's content is bytes, not text. */
  readonly isBinary: boolean;
  /** Whether it is a BIT that an expression gives, which may travel as decimal digits. */
  readonly isComputedBit: boolean;
  readonly isZeroFilled: boolean;
  /** The name of a type that travels as a string, such as "enum", or MariaDB's "json" and "uuid". */
  readonly stringType: string | undefined;
}

const FLAG = {
  notNull: 0x1,
  unsigned: 0x20,
  zeroFill: 0x40,
  binary: 0x80,
  enum: 0x100,
  set: 0x800,
};
const BINARY_CHARSET = 63;
const BYTES_PER_CHARACTER = 4;

const TYPE_NAMES: Readonly<Record<number, string>> = {
  [TYPE.tiny]: "tinyint",
  [TYPE.short]: "smallint",
  [TYPE.int24]: "mediumint",
  [TYPE.long]: "integer",
  [TYPE.longLong]: "bigint",
  [TYPE.float]: "float",
  [TYPE.double]: "double",
  [TYPE.date]: "date",
  [TYPE.time]: "time",
  [TYPE.dateTime]: "datetime",
  [TYPE.timestamp]: "timestamp",
  [TYPE.year]: "year",
  [TYPE.json]: "json",
  [TYPE.geometry]: "geometry",
};

export function readColumn(reader: PacketReader, isMariaDb: boolean): Column {
  const hasText = () => reader.skipSized() < reader.at;
  reader.skipSized(); // The catalog.
  const hasSchema = hasText();
  reader.skipSized(); // The table's alias.
  const hasTable = hasText();
  const name = reader.text();
  reader.skipSized();
  let stringType;
  // MariaDB adds the names of types that MySQL does not have.
  if (isMariaDb) {
    const size = reader.packed() as number;
    for (const end = reader.at + size; reader.at < end;) {
      reader.uint8(); // Whether it names the type or its format.
      stringType = reader.text();
    }
  }
  reader.packed();
  const isBinary = reader.uint16() === BINARY_CHARSET;
  const length = reader.uint32();
  const type = reader.uint8();
  const flags = reader.uint16();
  const unsigned = (flags & FLAG.unsigned) !== 0;
  return {
    name,
    type,
    length,
    decimals: reader.uint8(),
    unsigned,
    nullable: (flags & FLAG.notNull) === 0,
    // MySQL's catalog drops the width of an unsigned TINYINT, and values must be what it says.
    isBoolean: length === 1 &&
      (type === TYPE.bit || (type === TYPE.tiny && (isMariaDb || !unsigned))),
    isBinary,
    // MariaDB flags an expression. MySQL only leaves out where it is stored.
    isComputedBit: type === TYPE.bit &&
      (isMariaDb ? (flags & FLAG.binary) !== 0 : !hasSchema || !hasTable),
    isZeroFilled: (flags & FLAG.zeroFill) !== 0,
    stringType: flags & FLAG.enum ? "enum" : flags & FLAG.set ? "set" : stringType,
  };
}

export function describeColumn(column: Column): ColumnDescription {
  const { name, type, length, decimals, unsigned, nullable, isBinary, stringType } = column;
  const described = (type: string, size: number | null = null, digits: number | null = null) => (
    { name, type, size, digits, nullable }
  );
  if (stringType !== undefined) return described(stringType);
  const characters = isBinary ? length : length / BYTES_PER_CHARACTER;
  switch (type) {
    case TYPE.decimal:
      // The length counts the point and the sign.
      return described("numeric", length - Number(decimals > 0) - Number(!unsigned), decimals);
    case TYPE.varString:
      return described(isBinary ? "varbinary" : "varchar", characters);
    case TYPE.string:
      return described(isBinary ? "binary" : "char", characters);
    case TYPE.bit:
      return described("bit", length);
    case TYPE.null:
      return described("");
    case TYPE.time:
    case TYPE.dateTime:
    case TYPE.timestamp:
      return described(TYPE_NAMES[type]!, null, decimals || null);
  }
  if (column.isBoolean) return described("boolean");
  return described(TYPE_NAMES[type] ?? (isBinary ? "blob" : "text"));
}
