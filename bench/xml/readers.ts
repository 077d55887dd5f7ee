// Each library's quickest way from bytes to every name, attribute and text. Each gives the number
// of characters that it saw, so that none of the work can be optimized away.
import { XMLParser } from "fast-xml-parser";
import { XmlDocument, XmlElement, type XmlTreeNode } from "libxml2-wasm";
import { SaxesParser } from "saxes";
import { parse as parseWithTxml } from "txml";
import { parse, type XmlLock } from "../../xml/mod.ts";

const decoder = new TextDecoder();

export async function readWithScopekit(bytes: Uint8Array): Promise<number> {
  using doc = parse(bytes);
  using reader = await doc.readLock();
  reader.toRoot();
  return readFrom(reader);
}

function readFrom(reader: XmlLock): number {
  for (let seen = 0;;) {
    if (reader.type === "element_node") {
      seen += reader.name.length;
      for (const { name, value } of reader.attributes()) seen += name.length + value.length;
      if (reader.toFirstChild()) continue;
    } else seen += reader.text.length;
    while (!reader.toNextSibling()) if (!reader.toParent()) return seen;
  }
}

function readLibxml2Node(node: XmlTreeNode): number {
  if (!(node instanceof XmlElement)) return node.content.length;
  let seen = node.name.length;
  for (const { name, value } of node.attrs) seen += name.length + value.length;
  for (let child = node.firstChild; child; child = child.next) seen += readLibxml2Node(child);
  return seen;
}

interface TxmlNode {
  tagName: string;
  attributes: Record<string, string | null>;
  children: (TxmlNode | string)[];
}

function readTxmlNode(node: TxmlNode | string): number {
  if (typeof node === "string") return node.length;
  let seen = node.tagName.length;
  for (const name in node.attributes) seen += name.length + (node.attributes[name]?.length ?? 0);
  for (const child of node.children) seen += readTxmlNode(child);
  return seen;
}

function readObject(value: unknown): number {
  if (typeof value === "string") return value.length;
  let seen = 0;
  for (const key in value as object) {
    seen += key.length + readObject(Reflect.get(value as object, key));
  }
  return seen;
}

export const PEER_READERS: Record<string, (bytes: Uint8Array) => number> = {
  "libxml2-wasm"(bytes) {
    using doc = XmlDocument.fromBuffer(bytes);
    return readLibxml2Node(doc.root);
  },
  txml(bytes) {
    const nodes = parseWithTxml(decoder.decode(bytes), {
      keepWhitespace: true,
      decodeEntities: true,
    });
    return readTxmlNode({ tagName: "", attributes: {}, children: nodes });
  },
  saxes(bytes) {
    let seen = 0;
    const parser = new SaxesParser();
    parser.on("opentag", ({ name, attributes }) => {
      seen += name.length;
      for (const key in attributes) seen += key.length + attributes[key]!.length;
    });
    parser.on("text", (text) => seen += text.length);
    parser.write(decoder.decode(bytes)).close();
    return seen;
  },
  "fast-xml-parser"(bytes) {
    const options = { ignoreAttributes: false, parseTagValue: false, trimValues: false };
    return readObject(new XMLParser(options).parse(decoder.decode(bytes)));
  },
};
