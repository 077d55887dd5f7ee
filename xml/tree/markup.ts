// Finds where markup ends in a source that has been parsed, and so needs no checks. A tree keeps
// only where its nodes start.
import { isSpace } from "../syntax/characters.ts";
import type { Source } from "./source.ts";

const enum Byte {
  Bang = 0x21,
  Quote = 0x22,
  Apostrophe = 0x27,
  Dash = 0x2d,
  Slash = 0x2f,
  Less = 0x3c,
  Equals = 0x3d,
  Greater = 0x3e,
  Question = 0x3f,
}

/** The offsets of an attribute in its tag. The value is what lies between the quotes. */
export interface AttributeSpan {
  /** Where the spaces before its name start. */
  readonly start: number;
  readonly nameStart: number;
  readonly nameEnd: number;
  readonly valueStart: number;
  readonly valueEnd: number;
}

export interface StartTag {
  readonly nameEnd: number;
  readonly attributes: AttributeSpan[];
  /** The end of the last attribute, or of the name. */
  readonly attributesEnd: number;
  readonly end: number;
  /** Whether it is also the end tag, as `<a/>` is. */
  readonly isEmpty: boolean;
}

export function readStartTag({ bytes }: Source, start: number): StartTag {
  const nameEnd = endOfName(bytes, start + 1);
  const attributes: AttributeSpan[] = [];
  for (let position = nameEnd;;) {
    let next = position;
    while (isSpace(bytes[next]!)) next++;
    const isEmpty = bytes[next] === Byte.Slash;
    if (isEmpty || bytes[next] === Byte.Greater) {
      return {
        nameEnd,
        attributes,
        attributesEnd: position,
        end: next + (isEmpty ? 2 : 1),
        isEmpty,
      };
    }
    const end = endOfName(bytes, next);
    let quote = end;
    while (bytes[quote] !== Byte.Quote && bytes[quote] !== Byte.Apostrophe) quote++;
    const valueEnd = bytes.indexOf(bytes[quote]!, quote + 1);
    attributes.push({
      start: position,
      nameStart: next,
      nameEnd: end,
      valueStart: quote + 1,
      valueEnd,
    });
    position = valueEnd + 1;
  }
}

export function endOfName(bytes: Uint8Array, position: number): number {
  for (;; position++) {
    const byte = bytes[position]!;
    if (byte <= 0x20 || byte === Byte.Slash || byte === Byte.Equals || byte === Byte.Greater) {
      return position;
    }
  }
}

/** The end of the element, comment, instruction or CDATA section that starts at `start`. */
export function endOfMarkup(source: Source, start: number): number {
  const { bytes } = source;
  const end = endOfToken(source, start);
  return opensElement(bytes, start, end) ? endOfToken(source, findEndTag(source, end)) : end;
}

/** From a place in an element's content, the start of its end tag. */
export function findEndTag(source: Source, position: number): number {
  const { bytes } = source;
  for (let depth = 0;;) {
    while (bytes[position] !== Byte.Less) position++;
    if (bytes[position + 1] === Byte.Slash && depth-- === 0) return position;
    const end = endOfToken(source, position);
    if (opensElement(bytes, position, end)) depth++;
    position = end;
  }
}

function opensElement(bytes: Uint8Array, start: number, end: number): boolean {
  const second = bytes[start + 1];
  return second !== Byte.Slash && second !== Byte.Bang && second !== Byte.Question &&
    bytes[end - 2] !== Byte.Slash;
}

/** The end of one tag, comment, instruction or CDATA section. */
export function endOfToken(source: Source, start: number): number {
  const { bytes } = source;
  if (bytes[start + 1] === Byte.Question) return source.indexOf("?>", start + 2) + 2;
  if (bytes[start + 1] === Byte.Bang) {
    if (bytes[start + 2] === Byte.Dash) return source.indexOf("-->", start + 4) + 3;
    let end = source.indexOf("]]>", start) + 3;
    // Sections that split a "]]>" between them are one node.
    while (source.ascii(end - 5, Math.min(end + 10, source.length)) === "]]]]><![CDATA[>") {
      end = source.indexOf("]]>", end) + 3;
    }
    return end;
  }
  for (let position = start, byte;;) {
    if ((byte = bytes[++position]) === Byte.Greater) return position + 1;
    if (byte === Byte.Quote || byte === Byte.Apostrophe) { while (bytes[++position] !== byte); }
  }
}
