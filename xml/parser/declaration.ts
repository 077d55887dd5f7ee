import { isSpace, quoted } from "../characters.ts";
import type { Scanner } from "./scanner.ts";

/** Reads the XML declaration, if there is one, and gives what it says of `standalone`. */
export function readDeclaration(scanner: Scanner): boolean | undefined {
  if (!scanner.sees("<?xml") || !isSpace(scanner.bytes["<?xml".length]!)) return undefined;
  scanner.expect("<?xml");
  // A 1.0 processor is to read any 1.x document as 1.0.
  if (readField(scanner, "version", /^1\.[0-9]+$/) === undefined) {
    scanner.skipSpace();
    scanner.failExpecting('"version"');
  }
  readField(scanner, "encoding", /^[A-Za-z][\w.-]*$/);
  const standalone = readField(scanner, "standalone", /^(?:yes|no)$/);
  scanner.skipSpace();
  scanner.expect("?>");
  return standalone === undefined ? undefined : standalone === "yes";
}

function readField(scanner: Scanner, name: string, legal: RegExp): string | undefined {
  const before = scanner.position;
  if (!scanner.skipSpace() || !scanner.skip(name)) {
    scanner.position = before;
    return undefined;
  }
  scanner.expectEquals();
  const start = scanner.position;
  const value = scanner.readLiteral();
  if (!legal.test(value)) scanner.fail(`${quoted(value)} is not legal as "${name}"`, start);
  return value;
}
