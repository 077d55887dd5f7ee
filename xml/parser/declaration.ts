// Parses the XML declaration, `<?xml … ?>`.
import { isSpace, quoted } from "../syntax/characters.ts";
import type { Declaration } from "../tree/doctype.ts";
import { Byte, type Scanner } from "./scanner.ts";

/** A 1.0 processor is to read any 1.x document as 1.0. */
export const VERSION = /^1\.[0-9]+$/;
export const ENCODING_NAME = /^[A-Za-z][\w.-]*$/;
const YES_OR_NO = /^(?:yes|no)$/;

/** Most documents start with just this, which is worth knowing at a glance when they are small. */
const USUAL_TEXT = '<?xml version="1.0" encoding="UTF-8"?>';
const USUAL: Declaration = { version: "1.0", encoding: "UTF-8", standalone: undefined };

export function hasUsualDeclaration(bytes: Uint8Array): boolean {
  for (let i = 0; i < USUAL_TEXT.length; i++) {
    if (bytes[i] !== USUAL_TEXT.charCodeAt(i)) return false;
  }
  return true;
}

/** Reads the XML declaration, if there is one. */
export function readDeclaration(scanner: Scanner): Declaration | undefined {
  if (scanner.skip(USUAL_TEXT)) return USUAL;
  if (!scanner.sees("<?xml") || !isSpace(scanner.bytes["<?xml".length]!)) return undefined;
  scanner.expect("<?xml");
  const version = readField(scanner, "version", VERSION);
  if (version === undefined) {
    scanner.skipSpace();
    scanner.failExpecting('"version"');
  }
  const encoding = readField(scanner, "encoding", ENCODING_NAME);
  const standalone = readField(scanner, "standalone", YES_OR_NO) as "yes" | "no" | undefined;
  scanner.skipSpace();
  scanner.expect("?>");
  return { version, encoding, standalone };
}

function readField(scanner: Scanner, name: string, legal: RegExp): string | undefined {
  const before = scanner.position;
  if (!scanner.skipSpace() || !scanner.skip(name)) {
    scanner.position = before;
    return undefined;
  }
  scanner.expectEquals();
  const start = scanner.position;
  assertQuoteCloses(scanner);
  const value = scanner.readLiteral();
  if (!legal.test(value)) scanner.fail(`${quoted(value)} is not legal as "${name}"`, start);
  return value;
}

/** A value that ran past the declaration's end would be blamed on some fault further on. */
function assertQuoteCloses(scanner: Scanner): void {
  const { bytes, position } = scanner;
  const quote = bytes[position];
  if (quote !== Byte.Quote && quote !== Byte.Apostrophe) return;
  let end = position + 1;
  while (bytes[end] && bytes[end] !== quote && bytes[end] !== Byte.Greater) end++;
  if (bytes[end] === Byte.Greater) scanner.fail("the quoted value is never closed", position + 1);
}
