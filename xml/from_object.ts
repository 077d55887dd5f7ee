// Makes a document from plain objects, arrays and strings.
import { quoted } from "./syntax/characters.ts";
import { Document } from "./document.ts";
import { insert } from "./edit/children.ts";
import { createElement, createLeaf } from "./edit/create.ts";
import { refuse } from "./edit/refuse.ts";
import { DOCUMENT, Kind, type Node, NONE, Tree } from "./tree/tree.ts";
import type { XmlDocument } from "./types.ts";

const CONVERT = "convert the object";

/**
 * Makes a document from data in the shape that {@linkcode XmlNode.toObject} gives. The one key of
 * `data` names the root element. Numbers and booleans become their text, `null` is an empty element,
 * and `undefined` is left out. Throws a `TypeError` for what XML cannot hold.
 *
 * @example
 * ```ts
 * import { fromObject } from "@scopekit/core/xml";
 *
 * using doc = fromObject({ order: { "@id": 7, item: ["tea", "milk"] } });
 * using reader = await doc.readLock();
 * console.log(reader.serialize({ declaration: false }));
 * // <order id="7"><item>tea</item><item>milk</item></order>
 * ```
 */
export function fromObject(data: object): XmlDocument {
  const roots = isRecord(data) ? [...childrenOf(data)] : [];
  if (roots.length !== 1 || Object.keys(data).some((key) => /^[@#]/.test(key))) {
    refuse(CONVERT, "expected an object with one key, the name of the root element");
  }
  const tree = new Tree();
  const open: { parent: Node; data: object; rest: Iterator<[string, unknown]> }[] = [
    { parent: DOCUMENT, data, rest: roots.values() },
  ];
  const ancestors = new Set([data]);
  while (open.length > 0) {
    const { parent, rest } = open.at(-1)!;
    const { done, value: entry } = rest.next();
    if (done) {
      ancestors.delete(open.pop()!.data);
      continue;
    }
    const [name, value] = entry;
    if (name === "#text") {
      addText(tree, parent, textOf(name, value));
      continue;
    }
    const attributes = new Map<string, string>();
    for (const [key, given] of isRecord(value) ? Object.entries(value) : []) {
      if (key[0] === "@" && given !== undefined) attributes.set(key.slice(1), textOf(key, given));
    }
    const element = createElement(tree, parent, { name, attributes, bindings: [] }, CONVERT);
    insert(tree, element, { parent, next: NONE });
    if (!isRecord(value)) addText(tree, element, textOf(name, value));
    else if (ancestors.has(value)) refuse(CONVERT, `${quoted(name)} holds itself`);
    else {
      ancestors.add(value);
      open.push({ parent: element, data: value, rest: childrenOf(value) });
    }
  }
  return new Document(tree);
}

/** Objects such as dates, maps and arrays are not records: their keys are not their content. */
function isRecord(value: unknown): value is object {
  return Object.prototype.toString.call(value) === "[object Object]";
}

function* childrenOf(data: object): Generator<[string, unknown]> {
  for (const [key, value] of Object.entries(data)) {
    if (key[0] === "@") continue;
    for (const each of Array.isArray(value) ? value : [value]) {
      if (each !== undefined) yield [key, each];
    }
  }
}

function textOf(key: string, value: unknown): string {
  if (value === null) return "";
  if (typeof value === "number") return String(value).replace("Infinity", "INF");
  if (typeof value === "string" || typeof value === "boolean" || typeof value === "bigint") {
    return String(value);
  }
  const type = Object.prototype.toString.call(value).slice("[object ".length, -1);
  refuse(CONVERT, `${quoted(key)} must be a string, a number or a boolean, received ${type}`);
}

function addText(tree: Tree, parent: Node, text: string): void {
  if (text !== "") insert(tree, createLeaf(tree, Kind.Text, text, CONVERT), { parent, next: NONE });
}
