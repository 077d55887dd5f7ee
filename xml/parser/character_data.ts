// The two loops in which parsing spends most of its time: over text and over attribute values.
//
// Both test four bytes at once. In a word of ASCII, `word - n * 0x01010101` sets the top bit of each
// byte below n, so `(word ^ c * 0x01010101) - 0x01010101` sets it in each byte equal to c. A borrow
// can set it in later bytes too, but the first byte marked is always right.
import { flattenSpaces, resolveReferences, Spelling } from "../tree/source.ts";
import { Byte, type Scanner } from "./scanner.ts";

const enum Word {
  Ones = 0x01010101,
  Spaces = 0x20202020,
  TopBits = 0x80808080 | 0,
}

/** Marks the control characters, the bytes beyond ASCII, `<` and `>`. */
function commonStops(word: number): number {
  return word | word - Word.Spaces | ((word | 0x02020202) ^ 0x3e3e3e3e) - Word.Ones;
}

/** Also marks `&`. */
function textStops(word: number): number {
  return (commonStops(word) | (word ^ 0x26262626) - Word.Ones) & Word.TopBits;
}

/** Also marks `&`, both quotes and, as it costs less than telling it from them, `#`. */
function valueStops(word: number): number {
  return (commonStops(word) | ((word | 0x05050505) ^ 0x27272727) - Word.Ones) & Word.TopBits;
}

function firstMarked(stops: number): number {
  return 31 - Math.clz32(stops & -stops) >> 3;
}

/** Passes text, up to markup, a reference to a declared entity, or the end. */
export function scanText(scanner: Scanner): Spelling {
  const { bytes, view, position: start } = scanner;
  let spelling = Spelling.Plain;
  let position = start;
  for (;;) {
    let stops = textStops(view.getInt32(position, true));
    while (stops === 0) {
      position += 4;
      if ((stops = textStops(view.getInt32(position, true))) !== 0) break;
      position += 4;
      stops = textStops(view.getInt32(position, true));
    }
    position += firstMarked(stops);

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
    let stops;
    while ((stops = valueStops(view.getInt32(position, true))) === 0) position += 4;
    position += firstMarked(stops);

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

/** Checks and passes a run of characters beyond ASCII, with the single spaces between its words. */
function skipNonAscii(scanner: Scanner, position: number): number {
  const { view } = scanner;
  for (;;) {
    const word = view.getInt32(position, true);
    const lead = word & 0xff;
    // These two shapes are always legal. The rarer ones get the full check.
    if ((word & 0xc0e0) === 0x80c0 && lead >= 0xc2) position += 2;
    else if ((word & 0xc0c0f0) === 0x8080e0 && lead > 0xe0 && lead < 0xed) position += 3;
    else if (lead >= 0x80) position = scanner.skipCharacter(position);
    else if (lead === Byte.Space) position++;
    else return position;
  }
}
