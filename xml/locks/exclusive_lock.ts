// The write lock: checks each edit, makes it, and moves to where it leads.
import { optionsCheck } from "../../internal/check_options.ts";
import { isBlank, prefixOf } from "../syntax/characters.ts";
import { declareNamespace, setAttribute, setValue, unsetAttribute } from "../edit/attributes.ts";
import { insert, placeFor, removeChild, removeChildren, setLeafText } from "../edit/children.ts";
import { COPY, createCopy } from "../edit/copy.ts";
import { createElement, createInstruction, createLeaf, kindToHold } from "../edit/create.ts";
import { SET_DOCTYPE, setDoctype } from "../edit/doctype.ts";
import { APPEND_XML, parseFragment } from "../edit/fragment.ts";
import { whileApart } from "../edit/joins.ts";
import { insertOnLine, isMarkup, removeWithLine } from "../edit/layout.ts";
import { RENAME, rename } from "../edit/rename.ts";
import { assertName, refuse } from "../edit/refuse.ts";
import { forgetAttributeIndexes, lookUpAttribute } from "../tree/attributes.ts";
import { DOCUMENT, isChild, Kind, type Node, NONE, type Tree } from "../tree/tree.ts";
import type {
  AppendElementOptions,
  AppendOptions,
  DoctypeIds,
  WriteLock,
  XmlNode,
} from "../types.ts";
import type { Cursor } from "./cursor.ts";
import { Lock } from "./lock.ts";
import { NodeView } from "./node_view.ts";

const checkAppend = optionsCheck<AppendElementOptions>("append the node", {
  at: true,
  namespace: true,
  attributes: true,
}, { attrs: { use: "attributes" }, xmlns: { use: "namespace" }, uri: { use: "namespace" } });

/**
 * A file cannot hold an empty text node, yet a chain of calls must not go astray because a value was
 * empty. So such a node lives just as long as the lock is on it.
 */
class EmptyText {
  node: Node = NONE;

  /** Removes the node, unless it is the destination. Gives the destination. */
  leaveFor(tree: Tree, destination: Node): Node {
    const { node } = this;
    if (node === NONE) return destination;
    // The lock is still on the node if it is on a joined text that holds it.
    for (let held: Node | undefined = node; held; held = tree.changes.joinedInto.get(held)) {
      if (held === destination) return destination;
    }
    this.node = NONE;
    if (tree.kind(node) === Kind.Text && tree.value(node) === "") removeChild(tree, node);
    return destination;
  }
}

export class ExclusiveLock extends Lock implements WriteLock {
  readonly #cursor: Cursor;
  readonly #emptyText: EmptyText;
  readonly #keepsLayout: boolean;

  constructor(cursor: Cursor, release: () => void, keepsLayout: boolean) {
    const emptyText = new EmptyText();
    let tree = cursor.hold.tree;
    super(cursor, {
      beforeMove: (destination) => emptyText.leaveFor(tree!, destination),
      release() {
        emptyText.leaveFor(tree!, NONE);
        forgetAttributeIndexes(tree!);
        tree!.recycle();
        tree = undefined;
        release();
      },
    });
    this.#cursor = cursor;
    this.#emptyText = emptyText;
    this.#keepsLayout = keepsLayout;
  }

  appendElement(name: string, options: AppendElementOptions = {}): this {
    const action = "append the element";
    const { namespace, attributes } = options;
    return this.#append(Kind.Element, options, action, (tree, parent) => {
      if (namespace !== undefined) assertName(name, action);
      return createElement(tree, parent, {
        name,
        attributes: new Map(attributes && Object.entries(attributes)),
        bindings: namespace === undefined ? [] : [[prefixOf(name), namespace]],
      }, action);
    });
  }

  appendText(text: string, options: AppendOptions = {}): this {
    return this.#appendLeaf(Kind.Text, text, options, "append the text");
  }

  appendCData(text: string, options: AppendOptions = {}): this {
    return this.#appendLeaf(Kind.CData, text, options, "append the CDATA section");
  }

  appendComment(text: string, options: AppendOptions = {}): this {
    return this.#appendLeaf(Kind.Comment, text, options, "append the comment");
  }

  appendProcessingInstruction(target: string, text = "", options: AppendOptions = {}): this {
    const action = "append the processing instruction";
    return this.#append(
      Kind.Instruction,
      options,
      action,
      (tree) => createInstruction(tree, target, text, action),
    );
  }

  appendCopy(node: XmlNode, options: AppendOptions = {}): this {
    const source = NodeView.cursorOf(node, COPY);
    const from = source.open(COPY);
    const original = source.node === DOCUMENT ? from.root : source.node;
    const kind = from.kind(original);
    if (original === NONE) refuse(COPY, "the lock to copy from is on no node");
    if (!isChild(kind)) refuse(COPY, "an attribute or a namespace cannot be a child");
    return this.#append(
      kind,
      options,
      COPY,
      (tree, parent) => createCopy(tree, parent, from, original),
    );
  }

  appendXml(text: string, options: AppendOptions = {}): this {
    checkAppend(options);
    const tree = this.#cursor.open(APPEND_XML);
    const place = (kind: Kind) => placeFor(tree, kind, this.#cursor.node, options, APPEND_XML);
    const { parent } = place(Kind.Comment);
    const from = parseFragment(tree, parent, text);
    let originals: Node[] = [];
    for (let node = from.firstChild(from.root); node !== NONE; node = from.next(node)) {
      originals.push(node);
    }
    const isSpace = (node: Node) => from.kind(node) === Kind.Text && isBlank(from.value(node));
    const markup = originals.filter((node) => !isSpace(node));
    const isLaidOut = this.#keepsLayout && markup.length > 0 &&
      markup.every((node) => isMarkup(from.kind(node)));
    if (parent === DOCUMENT || isLaidOut) originals = markup;
    for (const node of originals) place(from.kind(node));
    const elements = originals.filter((node) => from.kind(node) === Kind.Element);
    if (parent === DOCUMENT && elements.length > 1) refuse(APPEND_XML, "a document has one root");

    const copies = originals.map((node) => createCopy(tree, parent, from, node));
    const lastElement = copies[originals.indexOf(elements.at(-1) ?? NONE)];
    let last = this.#cursor.node;
    for (const [index, copy] of copies.entries()) {
      const where = index === 0 ? options : { at: "after" as const };
      last = insertAt(tree, copy, last, where, isLaidOut);
    }
    return this.#land(tree, lastElement ?? last);
  }

  #appendLeaf(kind: Kind, text: string, options: AppendOptions, action: string): this {
    return this.#append(kind, options, action, (tree) => createLeaf(tree, kind, text, action));
  }

  #append(
    kind: Kind,
    options: AppendOptions,
    action: string,
    create: (tree: Tree, parent: Node) => Node,
  ): this {
    checkAppend(options);
    const tree = this.#cursor.open(action);
    const current = this.#cursor.node;
    const node = create(tree, placeFor(tree, kind, current, options, action).parent);
    const isLaidOut = this.#keepsLayout && isMarkup(kind);
    return this.#land(tree, insertAt(tree, node, current, options, isLaidOut));
  }

  #land(tree: Tree, node: Node): this {
    this.#cursor.node = this.#emptyText.leaveFor(tree, node);
    if (tree.kind(node) === Kind.Text && tree.value(node) === "") this.#emptyText.node = node;
    return this;
  }

  setAttribute(name: string, value: string, namespace?: string): this {
    setAttribute(this.#onElement("set the attribute"), this.#cursor.node, name, value, namespace);
    return this;
  }

  removeAttribute(name: string, namespace?: string): this {
    const tree = this.#onElement("remove the attribute");
    const attribute = lookUpAttribute(tree, this.#cursor.node, name, namespace);
    if (attribute !== NONE) unsetAttribute(tree, attribute);
    return this;
  }

  declareNamespace(prefix: string, namespace: string): this {
    declareNamespace(
      this.#onElement("declare the namespace"),
      this.#cursor.node,
      prefix,
      namespace,
    );
    return this;
  }

  setLang(lang: string): this {
    return this.setAttribute("xml:lang", lang);
  }

  setBase(base: string | URL): this {
    return this.setAttribute("xml:base", base instanceof URL ? base.href : base);
  }

  setSpacePreserve(preserve: boolean): this {
    return this.setAttribute("xml:space", preserve ? "preserve" : "default");
  }

  #onElement(action: string): Tree {
    const tree = this.#cursor.open(action);
    if (tree.kind(this.#cursor.node) !== Kind.Element) {
      refuse(action, "the lock is not on an element");
    }
    return tree;
  }

  setText(text: string): this {
    const action = "set the text";
    const tree = this.#cursor.open(action);
    const { node } = this.#cursor;
    const kind = kindToHold(tree.kind(node), text, action);
    if (node <= DOCUMENT || kind === Kind.EntityReference || kind === Kind.Namespace) {
      refuse(action, "the lock is not on a node that has text of its own");
    }
    if (kind === Kind.Attribute) setValue(tree, node, text);
    else if (kind === Kind.Element) {
      removeChildren(tree, node);
      if (text !== "") tree.link(tree.create(Kind.Text, 0, text), node);
    } else setLeafText(tree, node, text, kind);
    return this.#land(tree, node);
  }

  rename(name: string): this {
    rename(this.#cursor.open(RENAME), this.#cursor.node, name);
    return this;
  }

  setDoctype(doctype: DoctypeIds | null): this {
    setDoctype(this.#cursor.open(SET_DOCTYPE), doctype);
    return this;
  }

  remove(): this {
    const action = "remove the node";
    const tree = this.#cursor.open(action);
    const { node } = this.#cursor;
    const kind = tree.kind(node);
    if (node <= DOCUMENT || kind === Kind.Namespace) {
      refuse(action, "the lock is not on a node that can be removed");
    }
    const parent = tree.parent(node);
    if (kind === Kind.Attribute) unsetAttribute(tree, node);
    else if (this.#keepsLayout && isMarkup(kind)) removeWithLine(tree, node);
    else removeChild(tree, node);
    return this.#land(tree, parent);
  }
}

/** Inserts a node whose place has been checked, and gives the node that holds it. */
function insertAt(
  tree: Tree,
  node: Node,
  current: Node,
  options: AppendOptions,
  isLaidOut: boolean,
): Node {
  return whileApart(tree, current, () => {
    const place = placeFor(tree, tree.kind(node), current, options, "append the node");
    return isLaidOut ? insertOnLine(tree, node, place, options.at) : insert(tree, node, place);
  });
}
