// The character classes of XML 1.0, fifth edition.

const NAME_START = "A-Z_a-z\\xC0-\\xD6\\xD8-\\xF6\\xF8-\\u02FF\\u0370-\\u037D\\u037F-\\u1FFF" +
  "\\u200C-\\u200D\\u2070-\\u218F\\u2C00-\\u2FEF\\u3001-\\uD7FF\\uF900-\\uFDCF\\uFDF0-\\uFFFD" +
  "\\u{10000}-\\u{EFFFF}";
const NAME_REST = `${NAME_START}\\-.0-9\\xB7\\u0300-\\u036F\\u203F-\\u2040`;

/** A name without a colon, as the source of a regular expression with the `u` flag. */
export const LOCAL_NAME_PATTERN = `[${NAME_START}][${NAME_REST}]*`;

const LOCAL_NAME = new RegExp(`^${LOCAL_NAME_PATTERN}$`, "u");
const ASCII_LOCAL_NAME = /^[A-Za-z_][\w.-]*$/;
const NAME_TOKEN = new RegExp(`^[:${NAME_REST}]+$`, "u");
const NOT_A_CHARACTER = /[^\t\n\r -\uD7FF\uE000-\uFFFD\u{10000}-\u{10FFFF}]/u;
const NOT_A_SPACE = /[^ \t\n\r]/;
const PUBLIC_ID = /^[ \n\ra-zA-Z0-9\-'()+,./:=?;!*#@$_%]*$/;

export function isLocalName(text: string): boolean {
  return ASCII_LOCAL_NAME.test(text) || LOCAL_NAME.test(text);
}

/** Whether `text` is a local name, with or without a prefix. */
export function isQualifiedName(text: string): boolean {
  const colon = text.indexOf(":");
  return isLocalName(text.slice(colon + 1)) && (colon < 0 || isLocalName(text.slice(0, colon)));
}

/** The part of a qualified name before its colon, or `""`. */
export function prefixOf(name: string): string {
  return name.slice(0, Math.max(name.indexOf(":"), 0));
}

export function localPartOf(name: string): string {
  return name.slice(name.indexOf(":") + 1);
}

export function isNameToken(text: string): boolean {
  return NAME_TOKEN.test(text);
}

export function isPublicId(text: string): boolean {
  return PUBLIC_ID.test(text);
}

export function isBlank(text: string): boolean {
  return !NOT_A_SPACE.test(text);
}

export function isSpace(code: number): boolean {
  return code === 0x20 || code === 0x0a || code === 0x09 || code === 0x0d;
}

export function isCharacter(code: number): boolean {
  if (code < 0x20) return isSpace(code);
  return code < 0xd800 || (code >= 0xe000 && code < 0xfffe) || (code > 0xffff && code <= 0x10ffff);
}

/** Throws unless XML can hold `text`. `action` completes "Cannot …". */
export function assertCharacters(text: string, action: string): void {
  if (typeof text !== "string") {
    throw new TypeError(`Cannot ${action}: expected a string, received ${typeof text}`);
  }
  const found = NOT_A_CHARACTER.exec(text);
  if (found === null) return;
  const character = codePointName(found[0].codePointAt(0)!);
  throw new TypeError(`Cannot ${action}: XML cannot hold ${character}, at index ${found.index}`);
}

export function codePointName(code: number): string {
  return `U+${code.toString(16).toUpperCase().padStart(4, "0")}`;
}

/** Normalizes the value of an attribute that the DTD gives a type other than CDATA. */
export function collapseSpaces(value: string): string {
  return value.includes(" ") ? value.split(" ").filter((part) => part !== "").join(" ") : value;
}

/** Quotes a name for a message, cut short if it is long. */
export function quoted(name: string): string {
  return JSON.stringify(name.length > 100 ? `${name.slice(0, 100)}…` : name);
}
