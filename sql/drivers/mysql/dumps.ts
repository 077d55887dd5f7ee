// What is special about the scripts that mysqldump writes.

const HEADER = /^\uFEFF?-- (?:MySQL|MariaDB) dump /m;
const HEADER_SIZE = 200;
const BINARY_COLUMN = /^ +`.*` (?:\w*blob|\w*binary|bit|geometry|point|linestring|polygon)\b/m;

/**
 * Without --hex-blob a dump holds bytes as they are. Reading it as text has then put U+FFFD in the
 * place of each that is not UTF-8, and loading it would store that.
 */
export function assertDumpIsText(script: string): void {
  if (!HEADER.test(script.slice(0, HEADER_SIZE)) || !script.includes("\uFFFD")) return;
  if (!BINARY_COLUMN.test(script) || /[(,]0x[\dA-F]+[,)]/.test(script)) return;
  throw new TypeError(
    "Cannot execute statement: the dump's binary values were damaged when it was read as text; " +
      "make it again with --hex-blob",
  );
}
