import { ByteBuffer } from "./byte_buffer.ts";
import { escapeAttribute, escapeContent } from "./escape.ts";
import { holdsOnlyMarkup, separatesWords } from "./tree/blanks.ts";
import type { Doctype } from "./tree/doctype.ts";
import { ownSpaceRule } from "./tree/inherited.ts";
import { Source } from "./tree/source.ts";
import { DOCUMENT, Kind, type Node, NONE, type Tree } from "./tree/tree.ts";
import type { SaveOptions } from "./types.ts";

const MAX_INDENT = 16;

const decoder = new TextDecoder();

/** The buffer of the last save to a string: taking fresh pages costs as much as filling them. */
let spare: WeakRef<ByteBuffer> | undefined;

/** Writes a whole document in UTF-8. */
export function serialize(
  tree: Tree,
  options: SaveOptions,
  output = new ByteBuffer(0),
): Uint8Array {
  if (tree.root === NONE) throw new Error("Cannot save the document: it has no root element");
  return new Serializer(tree, indentation(options), output).run();
}

export function serializeToString(tree: Tree, options: SaveOptions): string {
  let output = spare?.deref();
  if (output === undefined) spare = new WeakRef(output = new ByteBuffer(0));
  const bytes = serialize(tree, options, output);
  try {
    return decoder.decode(bytes);
  } catch (cause) {
    const message = "Cannot save the document: it is too long for a string; use saveTo()";
    throw new RangeError(message, { cause });
  }
}

function indentation({ indent = false }: SaveOptions): string | undefined {
  if (typeof indent === "boolean") return indent ? "  " : undefined;
  if (typeof indent === "string" && /^[ \t]*$/.test(indent)) return indent || undefined;
  if (
    typeof indent === "number" && Number.isInteger(indent) && indent >= 0 && indent <= MAX_INDENT
  ) {
    return " ".repeat(indent) || undefined;
  }
  throw new TypeError(
    `Cannot save the document: "indent" must be a boolean, up to ${MAX_INDENT} spaces as a ` +
      "number, or a string of spaces and tabs",
  );
}

class Serializer {
  readonly #tree: Tree;
  readonly #indent: string | undefined;
  readonly #output: ByteBuffer;
  /** By id, each name in UTF-8, framed as `</name>` or ` name="`. */
  readonly #tags: (Source | undefined)[];
  readonly #attributeStarts: (Source | undefined)[];

  constructor(tree: Tree, indent: string | undefined, output: ByteBuffer) {
    this.#tree = tree;
    this.#indent = indent;
    this.#output = output;
    output.restart(Math.ceil(tree.source.length * 1.1) + 1024);
    this.#tags = tree.names.all.map(() => undefined);
    this.#attributeStarts = this.#tags.slice();
  }

  run(): Uint8Array {
    const tree = this.#tree;
    const output = this.#output;
    const standalone = tree.standalone === undefined
      ? ""
      : ` standalone="${tree.standalone ? "yes" : "no"}"`;
    output.addText(`<?xml version="1.0" encoding="UTF-8"${standalone}?>\n`);
    let { doctype } = tree;
    for (let node = tree.firstChild(DOCUMENT); node !== NONE; node = tree.next(node)) {
      const isRoot = tree.kind(node) === Kind.Element;
      if (doctype !== undefined && (isRoot || tree.start(node) > doctype.offset)) {
        output.addText(`${doctypeText(doctype)}\n`);
        doctype = undefined;
      }
      if (isRoot) this.#writeRoot(node);
      else this.#writeLeaf(node);
      output.addText("\n");
    }
    return output.bytes;
  }

  #writeRoot(root: Node): void {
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
        this.#writeStartTag(node);
        const child = tree.firstChild(node);
        if (child !== 0) {
          output.addByte(0x3e);
          if (depth++ === indentedDepth && this.#mayIndent(node)) indentedDepth = depth;
          node = child;
          continue;
        }
        output.addText("/>");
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

  #tagOf(element: Node): Source {
    const { id, qualified } = this.#tree.name(element);
    return this.#tags[id] ??= new Source(`</${qualified}>`);
  }

  /** Writes all but the closing `>`. */
  #writeStartTag(element: Node): void {
    const tree = this.#tree;
    const output = this.#output;
    const tag = this.#tagOf(element);
    output.addByte(0x3c);
    output.addRange(tag.view, "</".length, tag.length - ">".length);
    for (let node = tree.firstAttribute(element); node !== 0; node = tree.next(node)) {
      const verbatim = tree.verbatim.size > 0 ? tree.verbatim.get(node) : undefined;
      if (verbatim === null) continue;
      const { id, qualified } = tree.name(node);
      const start = this.#attributeStarts[id] ??= new Source(` ${qualified}="`);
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
    } else this.#output.addText(escape(tree.value(node)));
  }

  #writeLeaf(node: Node): void {
    this.#output.addText(leafText(this.#tree, node));
  }
}

function leafText(tree: Tree, node: Node): string {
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

function doctypeText({ name, publicId, systemId, internalSubset }: Doctype): string {
  let text = `<!DOCTYPE ${name}`;
  if (systemId !== undefined) {
    text += publicId === undefined ? " SYSTEM" : ` PUBLIC "${publicId}"`;
    text += systemId.includes('"') ? ` '${systemId}'` : ` "${systemId}"`;
  }
  return internalSubset === "" ? `${text}>` : `${text} [${internalSubset}]>`;
}
