// Writes nodes from the tree alone, in one regular spelling.
import type { ByteBuffer } from "../memory/byte_buffer.ts";
import { escapeAttribute, escapeContent, escapeFor11 } from "../escape.ts";
import { holdsOnlyMarkup, separatesWords } from "../tree/blanks.ts";
import type { Doctype } from "../tree/doctype.ts";
import { ownSpaceRule } from "../tree/inherited.ts";
import { DOCUMENT, Kind, type Node, NONE, type Tree } from "../tree/tree.ts";
import { needsEndTag } from "../syntax/xhtml.ts";

const encoder = new TextEncoder();

/** A name with its punctuation, in UTF-8. The view goes on for three bytes, to be copied by words. */
interface Frame {
  readonly view: DataView;
  readonly length: number;
}

function frame(text: string): Frame {
  const bytes = encoder.encode(`${text}   `);
  return { view: new DataView(bytes.buffer), length: bytes.length - 3 };
}

export class Serializer {
  readonly #tree: Tree;
  readonly #indent: string | undefined;
  readonly #output: ByteBuffer;
  /** By id, each name in UTF-8, framed as `</name>` or ` name="`. */
  readonly #tags: (Frame | undefined)[] = [];
  readonly #attributeStarts: (Frame | undefined)[] = [];
  /** By the id of its name, what ends the tag of an element that has no children. */
  readonly #emptyEnds: (string | undefined)[] = [];
  readonly #isVersion10: boolean;

  constructor(tree: Tree, indent: string | undefined, output: ByteBuffer) {
    this.#tree = tree;
    this.#indent = indent;
    this.#output = output;
    this.#isVersion10 = (tree.declaration?.version ?? "1.0") === "1.0";
  }

  writeDeclaration(): void {
    const { version = "1.0", standalone } = this.#tree.declaration ?? {};
    const last = standalone === undefined ? "" : ` standalone="${standalone}"`;
    this.#output.addText(`<?xml version="${version}" encoding="UTF-8"${last}?>\n`);
  }

  /** Writes all that follows the declaration. */
  writeDocument(): void {
    const tree = this.#tree;
    const output = this.#output;
    const { length } = tree.names.all;
    this.#tags.length = this.#attributeStarts.length = this.#emptyEnds.length = length;
    let { doctype } = tree;
    for (let node = tree.firstChild(DOCUMENT); node !== NONE; node = tree.next(node)) {
      const isRoot = tree.kind(node) === Kind.Element;
      if (doctype !== undefined && (isRoot || tree.start(node) > doctype.offset)) {
        output.addText(`${doctypeText(doctype)}\n`);
        doctype = undefined;
      }
      this.writeNode(node);
      output.addText("\n");
    }
  }

  /** Writes a child with all that it holds. `declarations` go into its start tag, if it has one. */
  writeNode(root: Node, declarations = ""): void {
    const tree = this.#tree;
    const output = this.#output;
    let depth = 0;
    // Children down to this depth get lines of their own. Below, all is written as it is.
    let indentedDepth = 0;
    for (let node = root;;) {
      const kind = tree.kind(node);
      const isIndented = depth > 0 && depth === indentedDepth;
      if (isIndented && kind !== Kind.Text) this.#startLine(depth);
      if (kind === Kind.Element) {
        this.#writeStartTag(node, depth === 0 ? declarations : "");
        const child = tree.firstChild(node);
        if (child !== 0) {
          output.addByte(0x3e);
          if (depth++ === indentedDepth && this.#mayIndent(node)) indentedDepth = depth;
          node = child;
          continue;
        }
        output.addText(this.#emptyEnds[tree.name(node).id] ??= emptyEnd(tree, node));
      } else if (kind !== Kind.Text) this.#writeLeaf(node);
      else if (!isIndented) this.#writeValue(node, escapeContent);

      while (depth > 0 && tree.next(node) === 0) {
        node = tree.parent(node);
        if (depth-- === indentedDepth) this.#startLine(indentedDepth = depth);
        const tag = this.#tagOf(node);
        output.addRange(tag.view, 0, tag.length);
      }
      if (depth === 0) return;
      node = tree.next(node);
    }
  }

  #mayIndent(element: Node): boolean {
    const tree = this.#tree;
    return this.#indent !== undefined && ownSpaceRule(tree, element) !== 1 &&
      holdsOnlyMarkup(tree, element) && !separatesWords(tree, element);
  }

  #startLine(depth: number): void {
    this.#output.addText(`\n${this.#indent!.repeat(depth)}`);
  }

  #tagOf(element: Node): Frame {
    const { id, qualified } = this.#tree.name(element);
    return this.#tags[id] ??= frame(`</${qualified}>`);
  }

  /** Writes all but the closing `>`. */
  #writeStartTag(element: Node, declarations: string): void {
    const tree = this.#tree;
    const output = this.#output;
    const tag = this.#tagOf(element);
    output.addByte(0x3c);
    output.addRange(tag.view, "</".length, tag.length - ">".length);
    if (declarations !== "") output.addText(declarations);
    const { verbatim: verbatims } = tree;
    for (let node = tree.firstAttribute(element); node !== 0; node = tree.next(node)) {
      const verbatim = verbatims.size > 0 ? verbatims.get(node) : undefined;
      if (verbatim === null) continue;
      const { id, qualified } = tree.name(node);
      const start = this.#attributeStarts[id] ??= frame(` ${qualified}="`);
      output.addRange(start.view, 0, start.length);
      if (verbatim !== undefined) output.addText(verbatim);
      else this.#writeValue(node, escapeAttribute);
      output.addByte(0x22);
    }
  }

  #writeValue(node: Node, escape: (value: string) => string): void {
    const tree = this.#tree;
    if (tree.isRegular(node)) {
      this.#output.addRange(tree.source.view, tree.start(node), tree.end(node));
    } else {
      const text = escape(tree.value(node));
      this.#output.addText(this.#isVersion10 ? text : escapeFor11(text));
    }
  }

  #writeLeaf(node: Node): void {
    this.#output.addText(leafText(this.#tree, node));
  }
}

/** What follows the attributes of an element that has no children. */
export function emptyEnd(tree: Tree, element: Node): string {
  const name = tree.name(element);
  return needsEndTag(name, tree.doctype) ? `></${name.qualified}>` : "/>";
}

/** The markup of a child that is neither an element nor text. */
export function leafText(tree: Tree, node: Node): string {
  const value = tree.value(node);
  switch (tree.kind(node)) {
    case Kind.CData:
      return `<![CDATA[${value.replaceAll("]]>", "]]]]><![CDATA[>")}]]>`;
    case Kind.Comment:
      return `<!--${value}-->`;
    case Kind.Instruction:
      return `<?${tree.name(node).local}${value && " "}${value}?>`;
    default:
      return `&${tree.name(node).local};`;
  }
}

export function doctypeText(doctype: Doctype): string {
  const { internalSubset } = doctype;
  return `${doctypeHead(doctype)}${internalSubset && ` [${internalSubset}]`}>`;
}

/** A doctype up to the end of its ids. */
export function doctypeHead({ name, publicId, systemId }: Doctype): string {
  if (systemId === undefined) return `<!DOCTYPE ${name}`;
  const kind = publicId === undefined ? "SYSTEM" : `PUBLIC "${publicId}"`;
  return `<!DOCTYPE ${name} ${kind} ${systemId.includes('"') ? `'${systemId}'` : `"${systemId}"`}`;
}
