// XPath 1.0's core function library.
import { getOrInsert } from "../../internal/get_or_insert.ts";
import { quoted } from "../syntax/characters.ts";
import { XPathError } from "../errors.ts";
import { languageOf } from "../tree/inherited.ts";
import type { Name } from "../tree/names.ts";
import { DOCUMENT, type Node, NONE, type Tree } from "../tree/tree.ts";
import { inDocumentOrder } from "./order.ts";
import {
  asBoolean,
  asNodes,
  asNumber,
  asString,
  firstOf,
  map,
  type Operand,
  parseNumber,
  type Run,
} from "./values.ts";

/** A call's arguments, each in the type that the function asks for. */
class Arguments {
  constructor(readonly tree: Tree, readonly name: string, readonly all: Operand[]) {}

  string(index: number): Run<string> {
    return asString(this.#at(index), this.tree);
  }

  number(index: number): Run<number> {
    return asNumber(this.#at(index), this.tree);
  }

  boolean(index: number): Run<boolean> {
    return asBoolean(this.#at(index));
  }

  nodes(index: number): Run<Node[]> {
    return asNodes(this.#at(index), `${this.name}()`).run;
  }

  firstNode(index: number): Run<Node> {
    return firstOf(asNodes(this.#at(index), `${this.name}()`));
  }

  /** An argument that is left out stands for the context node. */
  #at(index: number): Operand {
    return this.all[index] ?? { type: "nodes", run: (node) => [node], first: (node) => node };
  }
}

type Definition = [least: number, most: number, compile: (args: Arguments) => Operand];

const string = (run: Run<string>): Operand => ({ type: "string", run });
const number = (run: Run<number>): Operand => ({ type: "number", run });
const boolean = (run: Run<boolean>): Operand => ({ type: "boolean", run });

const SPACES = /[ \t\r\n]+/;
const SURROGATE = /[\ud800-\udfff]/;

const FUNCTIONS = new Map(Object.entries<Definition>({
  "last": [0, 0, () => number((_node, _position, size) => size)],
  "position": [0, 0, () => number((_node, position) => position)],
  "count": [1, 1, (args) => number(map(args.nodes(0), (nodes) => nodes.length))],
  "id": [1, 1, id],
  "local-name": [0, 1, (args) => partOfName(args, (name) => name.local)],
  "namespace-uri": [0, 1, (args) => partOfName(args, (name) => name.uri)],
  "name": [0, 1, (args) => partOfName(args, (name) => name.qualified)],

  "string": [0, 1, (args) => string(args.string(0))],
  "concat": [2, Infinity, concat],
  "starts-with": [2, 2, (args) => boolean(onStrings(args, (text, part) => text.startsWith(part)))],
  "contains": [2, 2, (args) => boolean(onStrings(args, (text, part) => text.includes(part)))],
  "substring-before": [2, 2, (args) => string(onStrings(args, before))],
  "substring-after": [2, 2, (args) => string(onStrings(args, after))],
  "substring": [2, 3, substring],
  "string-length": [0, 1, (args) => number(map(args.string(0), (text) => characters(text).length))],
  "normalize-space": [0, 1, (args) => string(map(args.string(0), (text) => words(text).join(" ")))],
  "translate": [3, 3, translate],

  "boolean": [1, 1, (args) => boolean(args.boolean(0))],
  "not": [1, 1, (args) => boolean(map(args.boolean(0), (value) => !value))],
  "true": [0, 0, () => boolean(() => true)],
  "false": [0, 0, () => boolean(() => false)],
  "lang": [1, 1, lang],

  "number": [0, 1, (args) => number(args.number(0))],
  "sum": [1, 1, sum],
  "floor": [1, 1, (args) => number(map(args.number(0), Math.floor))],
  "ceiling": [1, 1, (args) => number(map(args.number(0), Math.ceil))],
  "round": [1, 1, (args) => number(map(args.number(0), Math.round))],
}));

export function call(tree: Tree, name: string, operands: Operand[]): Operand {
  const definition = FUNCTIONS.get(name);
  if (definition === undefined) throw new XPathError(`XPath 1.0 has no function ${quoted(name)}`);
  const [least, most, compile] = definition;
  if (operands.length < least || operands.length > most) {
    const count = least === most ? least : `${least} or ${most === Infinity ? "more" : most}`;
    const noun = count === 1 ? "argument" : "arguments";
    throw new XPathError(`${name}() takes ${count} ${noun}, but is given ${operands.length}`);
  }
  return compile(new Arguments(tree, name, operands));
}

/** XPath counts characters, where JavaScript counts UTF-16 units. */
function characters(text: string): string | string[] {
  return SURROGATE.test(text) ? [...text] : text;
}

function words(text: string): string[] {
  return text.split(SPACES).filter((word) => word !== "");
}

function before(text: string, part: string): string {
  return text.slice(0, Math.max(text.indexOf(part), 0));
}

function after(text: string, part: string): string {
  const index = text.indexOf(part);
  return index < 0 ? "" : text.slice(index + part.length);
}

function onStrings<T>(args: Arguments, combine: (first: string, second: string) => T): Run<T> {
  const [first, second] = [args.string(0), args.string(1)];
  return (node, position, size) =>
    combine(first(node, position, size), second(node, position, size));
}

function partOfName(args: Arguments, part: (name: Name) => string): Operand {
  return string(map(args.firstNode(0), (node) => part(args.tree.name(node))));
}

function concat(args: Arguments): Operand {
  const parts = args.all.map((_, index) => args.string(index));
  return string((node, position, size) => parts.map((part) => part(node, position, size)).join(""));
}

function substring(args: Arguments): Operand {
  const [text, start] = [args.string(0), args.number(1)];
  const length = args.all.length > 2 ? args.number(2) : undefined;
  return string((node, position, size) => {
    const from = Math.round(start(node, position, size));
    const to = length === undefined ? Infinity : from + Math.round(length(node, position, size));
    if (!(Math.max(from, 1) < to)) return "";
    const part = characters(text(node, position, size)).slice(Math.max(from, 1) - 1, to - 1);
    return typeof part === "string" ? part : part.join("");
  });
}

function translate(args: Arguments): Operand {
  const text = args.string(0);
  const [from, to] = [args.string(1), args.string(2)];
  return string((node, position, size) => {
    const originals = characters(from(node, position, size));
    const replacements = characters(to(node, position, size));
    let result = "";
    for (const character of text(node, position, size)) {
      const index = originals.indexOf(character);
      result += index < 0 ? character : replacements[index] ?? "";
    }
    return result;
  });
}

function lang(args: Arguments): Operand {
  const wanted = args.string(0);
  return boolean((node, position, size) => {
    const language = languageOf(args.tree, node);
    return language !== undefined &&
      `${language}-`.toLowerCase().startsWith(`${wanted(node, position, size)}-`.toLowerCase());
  });
}

function sum(args: Arguments): Operand {
  const add = (total: number, node: Node) => total + parseNumber(args.tree.text(node));
  return number(map(args.nodes(0), (nodes) => nodes.reduce(add, 0)));
}

function id(args: Arguments): Operand {
  const { tree } = args;
  const ids = args.all[0]!.type === "nodes"
    ? map(args.nodes(0), (nodes) => nodes.flatMap((node) => words(tree.text(node))))
    : map(args.string(0), words);
  const find = (ids: string[]) =>
    ids.flatMap((id) => (tree.elementsById ??= indexIds(tree)).get(id) ?? []);
  return { type: "nodes", run: map(ids, (ids) => inDocumentOrder(tree, find(ids))) };
}

function indexIds(tree: Tree): Map<string, Node> {
  const elements = new Map<string, Node>();
  for (let element = tree.root; element !== NONE; element = tree.following(element, DOCUMENT)) {
    for (let node = tree.firstAttribute(element); node !== NONE; node = tree.next(node)) {
      if (tree.isId(node)) getOrInsert(elements, words(tree.value(node)).join(" "), () => element);
    }
  }
  return elements;
}
