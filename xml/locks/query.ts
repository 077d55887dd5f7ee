// Runs XPath from a cursor, with what the caller's options say of names and variables.
import { optionsCheck } from "../../internal/check_options.ts";
import { quoted } from "../syntax/characters.ts";
import { XPathError } from "../errors.ts";
import { implicitNamespace } from "../tree/path.ts";
import { DOCUMENT, type Node, NONE, type Tree } from "../tree/tree.ts";
import type { XPathOptions } from "../types.ts";
import type { Environment } from "../xpath/compile.ts";
import { evaluate } from "../xpath/evaluate.ts";
import { inDocumentOrder } from "../xpath/order.ts";
import { formatNumber, type Value } from "../xpath/values.ts";
import type { Cursor } from "./cursor.ts";

const EVALUATE = "evaluate XPath";
/** How many of a document's default namespaces are tried, to explain why nothing was found. */
const MOST_TRIED = 8;
/** XML Schema's `double`, which has every way that documents write a number. */
const NUMBER = /^[ \t\r\n]*([-+]?(?:(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?|INF))[ \t\r\n]*$/;

const checkOptions = optionsCheck<XPathOptions>(EVALUATE, {
  namespaces: true,
  defaultNamespace: true,
  variables: true,
});

/** Gives the cursor of a node that a variable holds, or `undefined` for any other value. */
export type CursorOf = (value: unknown) => Cursor | undefined;

export class Query implements Environment {
  readonly tree: Tree;
  defaultNamespace: string;
  readonly #context: Node;
  readonly #options: XPathOptions | undefined;
  readonly #inherited: XPathOptions | undefined;
  readonly #cursorOf: CursorOf;

  constructor(cursor: Cursor, options: XPathOptions | undefined, cursorOf: CursorOf) {
    if (options !== undefined) checkXPathOptions(options);
    this.tree = cursor.open(EVALUATE);
    this.#context = this.tree.wholeOf(cursor.node) || DOCUMENT;
    this.#options = options;
    this.#inherited = cursor.hold.names;
    this.#cursorOf = cursorOf;
    this.defaultNamespace = options?.defaultNamespace ?? this.#inherited?.defaultNamespace ?? "";
  }

  namespace(prefix: string): string | undefined {
    return own(this.#options?.namespaces, prefix) ?? own(this.#inherited?.namespaces, prefix) ??
      implicitNamespace(this.tree, this.#context, prefix);
  }

  variable(name: string): Value | undefined {
    const value: unknown = own(this.#options?.variables, name);
    if (value === undefined || typeof value === "string") return value;
    if (typeof value === "number" || typeof value === "boolean") return value;
    const fail = (fault: string) => new XPathError(`the variable ${quoted(name)} ${fault}`);
    const nodes = (Array.isArray(value) ? value : [value]).map((member) => {
      const cursor = this.#cursorOf(member);
      if (cursor === undefined) throw fail("is not a string, number, boolean or nodes");
      if (cursor.open(EVALUATE) !== this.tree) throw fail("holds a node of another document");
      return this.tree.wholeOf(cursor.node);
    });
    return inDocumentOrder(this.tree, nodes.filter((node) => node !== NONE));
  }

  value(expression: string): Value {
    return evaluate(expression, this.#context, this);
  }

  /** `call` is the method to name in an error. */
  nodes(expression: string, call: string): Node[] {
    const value = this.value(expression);
    if (Array.isArray(value)) return value;
    throw new XPathError(`${call}() needs nodes, but is given a ${typeof value}; use evaluate()`);
  }

  /** The one node, or `NONE` where `maybe` finds none. */
  one(expression: string, call: "only" | "maybe"): Node {
    const nodes = this.nodes(expression, call);
    if (nodes.length === 1 || (nodes.length === 0 && call === "maybe")) return nodes[0] ?? NONE;
    const found = nodes.length === 0 ? `none${this.#hint(expression)}` : nodes.length;
    const wanted = call === "only" ? "one node" : "at most one node";
    throw new XPathError(`${call}() needs ${wanted}, but ${shown(expression)} selects ${found}`);
  }

  string(expression: string): string {
    const value = this.value(expression);
    if (Array.isArray(value)) return this.tree.text(value[0] ?? NONE);
    return typeof value === "number" ? formatNumber(value) : String(value);
  }

  number(expression: string): number {
    const value = this.value(expression);
    let fault = "is not a number";
    if (typeof value === "number" || typeof value === "boolean") {
      if (!Number.isNaN(value)) return Number(value);
    } else if (typeof value !== "string" && value.length === 0) {
      fault = `selects nothing${this.#hint(expression)}`;
    } else {
      const text = NUMBER.exec(typeof value === "string" ? value : this.tree.text(value[0]!))?.[1];
      if (text !== undefined) return Number(text.replace("INF", "Infinity"));
      if (typeof value !== "string") fault += this.#lineOf(value[0]!);
    }
    throw new XPathError(`number() needs a number, but ${shown(expression)} ${fault}`);
  }

  boolean(expression: string): boolean {
    const value = this.value(expression);
    return Array.isArray(value) ? value.length > 0 : Boolean(value);
  }

  #lineOf(node: Node): string {
    const offset = this.tree.offset(node);
    return offset < 0 ? "" : `, at line ${this.tree.source.lineAt(offset)}`;
  }

  /** Names the default namespace with which the expression would have found nodes. */
  #hint(expression: string): string {
    const given = this.defaultNamespace;
    const uris = new Set([implicitNamespace(this.tree, this.#context, "")!]);
    for (const { prefix, uri, local } of this.tree.names.all) {
      if (uris.size < MOST_TRIED && prefix === "" && local !== "xmlns") uris.add(uri);
    }
    for (const uri of uris) {
      if (uri === given) continue;
      this.defaultNamespace = uri;
      if (!this.boolean(expression)) continue;
      const place = uri === "" ? "no namespace" : "a default namespace";
      return `. The elements are in ${place}: pass { defaultNamespace: ${JSON.stringify(uri)} }`;
    }
    return "";
  }
}

export function checkXPathOptions(options: XPathOptions): void {
  checkOptions(options);
  if (own(options.namespaces, "") !== undefined) {
    throw new XPathError(
      'XPath 1.0 has no default namespace; bind a prefix, or use the "defaultNamespace" option',
    );
  }
  if (typeof (options.defaultNamespace ?? "") !== "string") {
    throw new TypeError(`Cannot ${EVALUATE}: "defaultNamespace" must be a string`);
  }
}

export function own<T>(
  record: Readonly<Record<string, T>> | undefined,
  key: string,
): T | undefined {
  return record !== undefined && Object.hasOwn(record, key) ? record[key] : undefined;
}

/** An expression for a message, without its literals, which may hold secrets. */
function shown(expression: string): string {
  return quoted(expression.replace(/"[^"]*"|'[^']*'/g, "'…'"));
}
