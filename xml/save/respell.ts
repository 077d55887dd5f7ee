// Spells new and changed nodes for a preserved save, with the line ends and the encoding of the file.
import { characterReference, escapeAttribute, escapeContent, escapeFor11 } from "../escape.ts";
import { defaultOf } from "../tree/doctype.ts";
import { Kind, NO_OFFSET, type Node, NONE, type Tree } from "../tree/tree.ts";
import type { OutputEncoding } from "./output_encoding.ts";
import { emptyEnd, leafText } from "./serializer.ts";

const NOT_ASCII = /[^\0-\x7f]/gu;

export class Respeller {
  /** That of the source's first line. */
  readonly lineEnd: string;
  readonly #tree: Tree;
  readonly #encoding: OutputEncoding;
  /** Whether the source's references still mean what they did. */
  readonly #keepsEntities: boolean;

  constructor(tree: Tree, encoding: OutputEncoding, keepsEntities: boolean) {
    this.#tree = tree;
    this.#encoding = encoding;
    this.#keepsEntities = keepsEntities;
    const { source } = tree;
    const feed = source.indexOf("\n", 0);
    if (feed >= 0) this.lineEnd = source.bytes[feed - 1] === 0x0d ? "\r\n" : "\n";
    else this.lineEnd = source.indexOf("\r", 0) >= 0 ? "\r" : "\n";
  }

  /** A child with all that it holds. */
  node(top: Node): string {
    const tree = this.#tree;
    let text = "";
    for (let node = top;; node = tree.next(node)) {
      for (; tree.firstChild(node) !== NONE; node = tree.firstChild(node)) {
        text += `${this.#openTag(node)}>`;
      }
      text += this.#childless(node);
      while (node !== top && tree.next(node) === NONE) {
        node = tree.parent(node);
        text += `</${tree.name(node).qualified}>`;
      }
      if (node === top) return text;
    }
  }

  name(node: Node): string {
    return this.literal(this.#tree.name(node).qualified, "a name");
  }

  /** Text in which XML allows no reference. */
  literal(text: string, place: string): string {
    this.#encoding.assertHolds(text, place);
    return this.#withLineEnds(text);
  }

  /** An attribute's value, to go between two of `quote`. */
  value(attribute: Node, quote: string): string {
    const tree = this.#tree;
    const text = tree.verbatim.get(attribute) ?? escapeAttribute(tree.value(attribute));
    return this.#withReferences(
      quote === '"' ? text : text.replaceAll("&quot;", '"').replaceAll("'", "&apos;"),
    );
  }

  /** Whether an attribute came from the DTD, which will give it again. */
  isDefault(attribute: Node): boolean {
    const tree = this.#tree;
    if (tree.verbatim.get(attribute) === null) return true;
    const element = tree.parent(attribute);
    const isUntouched = tree.start(attribute) === tree.start(element) &&
      tree.start(attribute) !== NO_OFFSET && !tree.changes.values.has(attribute) &&
      tree.expansions.indexAt(tree.start(attribute)) < 0;
    if (!isUntouched && !tree.changes.defaults.has(attribute)) return false;
    const { qualified } = tree.name(attribute);
    return defaultOf(tree.doctype, tree.name(element).qualified, qualified)?.value ===
      tree.value(attribute);
  }

  #openTag(element: Node): string {
    const tree = this.#tree;
    let text = `<${this.name(element)}`;
    for (let node = tree.firstAttribute(element); node !== NONE; node = tree.next(node)) {
      if (!this.isDefault(node)) text += ` ${this.name(node)}="${this.value(node, '"')}"`;
    }
    return text;
  }

  #childless(node: Node): string {
    const tree = this.#tree;
    switch (tree.kind(node)) {
      case Kind.Element:
        return this.#openTag(node) + emptyEnd(tree, node);
      case Kind.Text:
        return this.#text(node);
      case Kind.CData:
        // A character that the encoding lacks can only stand between two sections.
        return this.#withLineEnds(leafText(tree, node)).replace(
          NOT_ASCII,
          (found) =>
            this.#encoding.holds(found) ? found : `]]>${characterReference(found)}<![CDATA[`,
        );
      default:
        return this.literal(leafText(tree, node), "a comment or a processing instruction");
    }
  }

  /** The pieces that are still as the source has them keep their spelling. */
  #text(node: Node): string {
    const { source, expansions, changes } = this.#tree;
    const pieces = changes.piecesOf(node).filter(({ value }) => value !== "").map((piece) => {
      const { value, offset } = piece;
      if (offset === NO_OFFSET || !this.#keepsEntities || expansions.indexAt(offset) >= 0) {
        return this.#withReferences(this.#withLineEnds(escapeContent(value)));
      }
      return source.utf8(offset, endOfText(this.#tree, offset));
    });
    // Two pieces must not meet in a CRLF, which would be one line end, or in a "]]>".
    return pieces
      .map((text, i) => text.endsWith("\r") && pieces[i + 1]?.[0] === "\n" ? `${text}\n` : text)
      .join("").replaceAll("]]>", "]]&gt;");
  }

  #withLineEnds(text: string): string {
    return this.lineEnd === "\n" ? text : text.replaceAll("\n", this.lineEnd);
  }

  #withReferences(text: string): string {
    const isVersion10 = (this.#tree.declaration?.version ?? "1.0") === "1.0";
    return (isVersion10 ? text : escapeFor11(text)).replace(
      NOT_ASCII,
      (found) => this.#encoding.holds(found) ? found : characterReference(found),
    );
  }
}

/** The end of the source's text that starts at `start`, outside any expansion. */
export function endOfText({ source, expansions }: Tree, start: number): number {
  return Math.min(source.indexOf("<", start), expansions.nextStart(start));
}
