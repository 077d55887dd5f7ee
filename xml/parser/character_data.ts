// The two loops in which parsing spends most of its time: over text and over attribute values.
//
// Both test four bytes at once. In a word of ASCII, `word - n * 0x01010101` sets the top bit of each
// byte below n, so `(word ^ c * 0x01010101) - 0x01010101` sets it in each byte equal to c. A borrow
// can set it in later bytes too, but the first byte marked is always right.
import { flattenSpaces, resolveReferences, Spelling } from "../tree/source.ts";
import { Byte, type Scanner } from "./scanner.ts";
import { skipCommonCharacters } from "./utf8.ts";

const enum Word {
  Ones = 0x01010101,
  Spaces = 0x20202020,
  TopBits = 0x80808080 | 0,
}

// The tests are written out in each loop: the compiler does not always inline a function for them.

/** Finds the next control character, byte beyond ASCII, `<`, `>` or `&`. */
function findTextStop(view: DataView, position: number): number {
  for (;; position += 4) {
    const word = view.getInt32(position, true);
    const brackets = ((word | 0x02020202) ^ 0x3e3e3e3e) - Word.Ones;
    const ampersands = (word ^ 0x26262626) - Word.Ones;
    const stops = (word | word - Word.Spaces | brackets | ampersands) & Word.TopBits;
    if (stops !== 0) return position + (31 - Math.clz32(stops & -stops) >> 3);
  }
}

/** Also stops at both quotes and, as it costs less than telling it from them, at `#`. */
function findValueStop(view: DataView, position: number): number {
  for (;; position += 4) {
    const word = view.getInt32(position, true);
    const brackets = ((word | 0x02020202) ^ 0x3e3e3e3e) - Word.Ones;
    const others = ((word | 0x05050505) ^ 0x27272727) - Word.Ones;
    const stops = (word | word - Word.Spaces | brackets | others) & Word.TopBits;
    if (stops !== 0) return position + (31 - Math.clz32(stops & -stops) >> 3);
  }
}

/** Passes text, up to markup, a reference to a declared entity, or the end. */
export function scanText(scanner: Scanner): Spelling {
  const { bytes, view, position: start } = scanner;
  let spelling = Spelling.Plain;
  let position = start;
  for (;;) {
    position = findTextStop(view, position);
    const byte = bytes[position]!;
    if (byte === Byte.Less) break;
    if (byte === Byte.LineFeed || byte === Byte.Tab) {
      position++;
    } else if (byte >= 0x80) {
      spelling |= Spelling.NonAscii;
      position = skipNonAscii(scanner, position);
    } else if (byte === Byte.Ampersand) {
      scanner.position = position;
      const found = scanBuiltInReference(scanner, Spelling.Irregular);
      if (found === Spelling.Plain) break;
      spelling |= found;
      position = scanner.position;
    } else if (byte === Byte.Greater) {
      if (position - start >= 2 && view.getUint16(position - 2) === 0x5d5d) {
        scanner.fail('text cannot hold "]]>"; write it as "]]&gt;"', position - 2);
      }
      spelling |= Spelling.Irregular;
      position++;
    } else {
      if (position >= scanner.source.length) break;
      // Of the other control characters, only the carriage return passes this check.
      if (byte !== Byte.Return) scanner.skipCharacter(position);
      spelling |= Spelling.Encoded | Spelling.Irregular;
      position++;
    }
  }
  scanner.position = position;
  return spelling;
}

/** Passes an attribute's value, up to `quote`, a reference to a declared entity, or the end. */
export function scanValue(scanner: Scanner, quote: number): Spelling {
  const { bytes, view } = scanner;
  let spelling = Spelling.Plain;
  let { position } = scanner;
  for (;;) {
    position = findValueStop(view, position);
    const byte = bytes[position]!;
    if (byte === quote) break;
    if (byte >= 0x80) {
      spelling |= Spelling.NonAscii;
      position = skipNonAscii(scanner, position);
    } else if (byte === Byte.Ampersand) {
      scanner.position = position;
      const found = scanBuiltInReference(scanner, Spelling.Plain);
      if (found === Spelling.Plain) break;
      spelling |= found;
      position = scanner.position;
    } else if (byte < Byte.Space) {
      if (position >= scanner.source.length) break;
      spelling |= Spelling.Encoded | Spelling.Irregular;
      position = scanner.skipCharacter(position);
    } else {
      if (byte === Byte.Less) {
        scanner.fail('an attribute\'s value cannot hold "<"; write it as "&lt;"', position);
      }
      if (byte === Byte.Quote || byte === Byte.Greater) spelling |= Spelling.Irregular;
      position++;
    }
  }
  scanner.position = position;
  return spelling;
}

/** The text that {@linkcode scanText} has just passed. */
export function textFrom(scanner: Scanner, start: number, spelling: Spelling): string {
  const text = scanner.text(start, scanner.position, spelling);
  return spelling & Spelling.Encoded ? resolveReferences(text) : text;
}

/** The value that {@linkcode scanValue} has just passed. */
export function valueFrom(scanner: Scanner, start: number, spelling: Spelling): string {
  const text = scanner.text(start, scanner.position, spelling);
  return spelling & Spelling.Encoded ? resolveReferences(flattenSpaces(text)) : text;
}

/**
 * Passes a character reference or a predefined entity. Gives `Plain` and stays put at any other
 * reference. `quotSpelling` tells whether saving would write `&quot;` here too.
 */
function scanBuiltInReference(scanner: Scanner, quotSpelling: Spelling): Spelling {
  if (scanner.skip("&amp;") || scanner.skip("&lt;") || scanner.skip("&gt;")) {
    return Spelling.Encoded;
  }
  if (scanner.skip("&quot;")) return Spelling.Encoded | quotSpelling;
  if (scanner.sees("&#")) scanner.readCharacterReference();
  else if (!scanner.skip("&apos;")) return Spelling.Plain;
  return Spelling.Encoded | Spelling.Irregular;
}

/** Checks and passes a character beyond ASCII, and as much after it as needs no other look. */
function skipNonAscii(scanner: Scanner, start: number): number {
  const position = skipCommonCharacters(scanner.bytes, scanner.view, start);
  return position > start ? position : scanner.skipCharacter(start);
}
