// Turns an element into plain objects, arrays and strings.
import { optionsCheck } from "../../internal/check_options.ts";
import { isBlank } from "../syntax/characters.ts";
import { DOCUMENT, isCharacterData, Kind, type Node, NONE, type Tree } from "../tree/tree.ts";
import type { ToObjectOptions, XmlData, XmlObject } from "../types.ts";

const CONVERT = "convert the node";
const ORDINARY_KEY = { writable: true, enumerable: true, configurable: true };
const checkOptions = optionsCheck<ToObjectOptions>(CONVERT, { arrays: true }, {
  isArray: { use: "arrays" },
  forceList: { use: "arrays" },
  explicitArray: { use: "arrays" },
});

export function toData(tree: Tree, node: Node, options: ToObjectOptions | undefined): XmlData {
  checkOptions(options);
  const arrays = options?.arrays;
  if (arrays !== undefined && !Array.isArray(arrays)) {
    throw new TypeError(`Cannot ${CONVERT}: "arrays" must be an array of names`);
  }
  if (node > DOCUMENT) return dataOf(tree, node, arrays);
  const { root } = tree;
  return root === NONE ? {} : { [tree.name(root).qualified]: dataOf(tree, root, arrays) };
}

/** Works from a list, not by recursion, as elements may nest very deep. */
function dataOf(tree: Tree, top: Node, arrays: readonly string[] | undefined): XmlData {
  const { source } = tree;
  if (isTextOnly(tree, top)) return source.forUser(tree.text(top));
  const result: XmlObject = {};
  const elements = [top];
  const objects = [result];
  for (let element; (element = elements.pop()) !== undefined;) {
    const object = objects.pop()!;
    for (let node = tree.firstAttribute(element); node !== NONE; node = tree.next(node)) {
      const name = tree.name(node);
      object[name.dataKey ??= `@${name.qualified}`] = source.forUser(tree.value(node));
    }
    let hasElements = false;
    let text = "";
    for (let node = tree.firstChild(element); node !== NONE; node = tree.next(node)) {
      const kind = tree.kind(node);
      if (isCharacterData(kind)) text += tree.value(node);
      if (kind !== Kind.Element) continue;
      hasElements = true;
      const value = isTextOnly(tree, node) ? source.forUser(tree.text(node)) : {};
      if (typeof value !== "string") {
        elements.push(node);
        objects.push(value);
      }
      const name = tree.name(node).qualified;
      addChild(object, name, value, arrays !== undefined && arrays.includes(name));
    }
    if (hasElements ? !isBlank(text) : text !== "") object["#text"] = source.forUser(text);
  }
  return result;
}

function isTextOnly(tree: Tree, element: Node): boolean {
  if (tree.firstAttribute(element) !== NONE) return false;
  for (let node = tree.firstChild(element); node !== NONE; node = tree.next(node)) {
    if (tree.kind(node) === Kind.Element) return false;
  }
  return true;
}

function addChild(object: XmlObject, name: string, child: XmlData, isListed: boolean): void {
  const earlier = Object.hasOwn(object, name) ? object[name] : undefined;
  if (Array.isArray(earlier)) return void earlier.push(child);
  const value = earlier !== undefined ? [earlier, child] : isListed ? [child] : child;
  // Assigning to `__proto__` would set the prototype.
  if (name !== "__proto__") object[name] = value;
  else Object.defineProperty(object, name, { ...ORDINARY_KEY, value });
}
