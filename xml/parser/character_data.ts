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
  LowBits = 0x7f7f7f7f,
  TopBits = 0x80808080 | 0,
}

/** How many bytes beyond ASCII are checked singly before it pays to check them by the word. */
const ONE_BY_ONE = 6;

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

/** Checks and passes a character beyond ASCII, and as much after it as needs no other look. */
function skipNonAscii(scanner: Scanner, start: number): number {
  const { view } = scanner;
  let position = start;
  for (;;) {
    for (const limit = position + ONE_BY_ONE; position < limit;) {
      const word = view.getInt32(position, true);
      const lead = word & 0xff;
      // These shapes are always legal. The others get the full check.
      if ((word & 0xc0e0) === 0x80c0 && lead >= 0xc2) position += 2;
      else if ((word & 0xc0c0f0) === 0x8080e0 && lead > 0xe0 && lead < 0xed) position += 3;
      else if ((word & 0xc0e0ff) === 0x80a0e0) position += 3;
      else if (lead >= 0x80) position = scanner.skipCharacter(position);
      else if (lead === Byte.Space) position++;
      else return position;
    }
    position = skipCommonCharacters(view, position);
  }
}

/**
 * Checks UTF-8 four bytes at a time, with no branch on the length of a character, which in mixed
 * text cannot be predicted. Stops before a fault, a rare character or a byte that needs a look.
 */
function skipCommonCharacters(view: DataView, position: number): number {
  // Each of these words has the top bit of a byte set where the byte is what the name says.
  let owed = 0;
  for (;; position += 4) {
    const word = view.getInt32(position, true);
    const high = word & Word.TopBits;
    const leads = word << 1 & high;
    const longLeads = word << 2 & leads;
    const misplaced = high ^ leads ^ (owed | leads << 8 | longLeads << 16);
    // Whatever follows, C2 to DF and E1 to EC lead a legal character.
    const safeShort = (word & 0x1e1e1e1e) + Word.LowBits;
    const safeLong = ((word & 0x0f0f0f0f) + 0x03030303 & 0x0c0c0c0c) + Word.LowBits & ~(word << 3);
    const rare = leads & ~safeShort & ~longLeads | longLeads & ~safeLong;
    if ((misplaced | rare | valueStops(word ^ high | high >>> 1)) !== 0) break;
    owed = leads >>> 24 | longLeads >>> 16;
  }
  // Go back to the start of a character that the last good word left unfinished.
  if (owed !== 0) position -= view.getUint8(position - 1) >= 0xc0 ? 1 : 2;
  return position;
}
