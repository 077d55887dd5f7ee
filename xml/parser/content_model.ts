// Checks the syntax of the content model in an `<!ELEMENT>` declaration.
import type { Scanner } from "./scanner.ts";

const ELEMENT = "the name of an element";

/** Checks the syntax of what an `<!ELEMENT>` declaration allows. The parser does not validate. */
export function skipContentModel(scanner: Scanner): void {
  if (scanner.skip("EMPTY") || scanner.skip("ANY")) return;
  if (!scanner.skip("(")) scanner.failExpecting('"EMPTY", "ANY" or "("');
  scanner.skipSpace();
  if (scanner.skip("#PCDATA")) skipMixed(scanner);
  else skipChildren(scanner);
}

function skipMixed(scanner: Scanner): void {
  let hasElements = false;
  for (scanner.skipSpace(); scanner.skip("|"); scanner.skipSpace()) {
    scanner.skipSpace();
    scanner.readQualifiedName(ELEMENT);
    hasElements = true;
  }
  scanner.expect(")");
  if (hasElements) scanner.expect("*");
  else scanner.skip("*");
}

function skipChildren(scanner: Scanner): void {
  // For each open group, the separator that it has settled on.
  const groups: (string | undefined)[] = [undefined];
  const skipOccurrence = () => scanner.skip("?") || scanner.skip("*") || scanner.skip("+");
  for (;;) {
    for (scanner.skipSpace(); scanner.skip("("); scanner.skipSpace()) groups.push(undefined);
    scanner.readQualifiedName(ELEMENT);
    skipOccurrence();
    for (scanner.skipSpace(); scanner.skip(")"); scanner.skipSpace()) {
      skipOccurrence();
      groups.pop();
      if (groups.length === 0) return;
    }
    const separator = groups.pop() ?? (scanner.sees("|") ? "|" : ",");
    if (!scanner.skip(separator)) scanner.failExpecting(`"${separator}" or ")"`);
    groups.push(separator);
  }
}
