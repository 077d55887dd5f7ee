// Escapes text for an element's content or an attribute's value.
import { assertCharacters } from "./syntax/characters.ts";

const REFERENCES: Record<string, string> = {
  "&": "&amp;",
  "<": "&lt;",
  ">": "&gt;",
  '"': "&quot;",
  "'": "&apos;",
  "\t": "&#9;",
  "\n": "&#10;",
  "\r": "&#13;",
};

function referenceTo(character: string): string {
  return REFERENCES[character]!;
}

/**
 * Escapes `text` so that it reads back unchanged from an element's content, or from an attribute in
 * either kind of quotes. Throws a `TypeError` for a character that XML cannot hold, such as U+0000.
 *
 * @example
 * ```ts
 * import { escape } from "@scopekit/core/xml";
 *
 * console.log(`<dish name="${escape('"Fish" & chips')}"/>`);
 * // <dish name="&quot;Fish&quot; &amp; chips"/>
 * ```
 */
export function escape(text: string): string {
  assertCharacters(text, "escape text");
  return text.replace(/[&<>"'\t\n\r]/g, referenceTo);
}

export function escapeContent(text: string): string {
  return text.replace(/[&<>\r]/g, referenceTo);
}

/** Escapes a value that goes between double quotes. */
export function escapeAttribute(value: string): string {
  return value.replace(/[&<>"\t\n\r]/g, referenceTo);
}

export function characterReference(character: string): string {
  return `&#${character.codePointAt(0)};`;
}

/** XML 1.1 reads two of these as line ends, and takes the others only as references. */
export function escapeFor11(text: string): string {
  return text.replace(/[\x7f-\x9f\u2028]/g, characterReference);
}
