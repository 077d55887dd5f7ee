// The numbers of MySQL's client/server protocol.

/** The first byte of a request. */
export const COMMAND = {
  quit: 0x01,
  query: 0x03,
  ping: 0x0e,
  prepare: 0x16,
  execute: 0x17,
  closeStatement: 0x19,
  fetch: 0x1c,
} as const;

/** The flags that end each reply. */
export const STATUS = {
  inTransaction: 0x0001,
  autocommit: 0x0002,
  moreResults: 0x0008,
  cursorExists: 0x0040,
  lastRowSent: 0x0080,
  noBackslashEscapes: 0x0200,
  sessionChanged: 0x4000,
} as const;

/** The types of columns and parameters. */
export const TYPE = {
  tiny: 1,
  short: 2,
  long: 3,
  float: 4,
  double: 5,
  null: 6,
  timestamp: 7,
  longLong: 8,
  int24: 9,
  date: 10,
  time: 11,
  dateTime: 12,
  year: 13,
  bit: 16,
  json: 245,
  decimal: 246,
  blob: 252,
  varString: 253,
  string: 254,
  geometry: 255,
} as const;

/** The first byte of a reply's packet, unless it is a row or a count. */
export const MARK = { ok: 0x00, localFile: 0xfb, end: 0xfe, error: 0xff } as const;
