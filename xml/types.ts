// The public types of documents, locks and nodes.
import type { Writer } from "../io/mod.ts";

/** The type of a node, as libxml2 names it. It is `""` for a lock that is on no node. */
export type NodeType =
  | ""
  | "document_node"
  | "element_node"
  | "text_node"
  | "cdata_section_node"
  | "comment_node"
  | "pi_node"
  | "entity_ref_node"
  | "attribute_node"
  | "namespace_decl";

/** An attribute of an element. */
export interface XmlAttribute {
  /** The name, without its prefix. */
  name: string;
  /** The namespace, or `""`. */
  namespace: string;
  /** The prefix, or `""`. */
  prefix: string;
  /** The value. */
  value: string;
}

/** The result of an XPath expression. Nodes are in document order. */
export type XPathValue = string | number | boolean | XmlNode[];

/** What the names in an XPath expression stand for. */
export interface XPathOptions {
  /**
   * Namespaces by prefix. Any other prefix means what it does at the context node or, if it is not
   * in scope there, the one namespace that the document uses it for.
   */
  namespaces?: Readonly<Record<string, string>> | undefined;
  /** The namespace of the element names that have no prefix. XPath itself puts them in none. */
  defaultNamespace?: string | undefined;
  /** Values by name, without the `$`. Pass users' text this way, never in the expression. */
  variables?:
    | Readonly<Record<string, string | number | boolean | XmlNode | readonly XmlNode[]>>
    | undefined;
}

/** An element as plain data: its text if it has nothing else, and otherwise an object. */
export type XmlData = string | XmlObject;

/** An element's attributes as `"@name"`, its children by their names, and its text as `"#text"`. */
export interface XmlObject {
  /** Children that share a name are in an array. */
  [key: string]: XmlData | XmlData[];
}

/** How a node becomes plain data. */
export interface ToObjectOptions {
  /** The names, as they are written, of the children that are in an array even when there is one. */
  arrays?: readonly string[] | undefined;
}

/** A read-only node. It is valid while the lock that it came from is, and until it is removed. */
export interface XmlNode {
  /** The type of the node. */
  readonly type: NodeType;
  /** The local name of an element or attribute, or a processing instruction's target; else `""`. */
  readonly name: string;
  /** The prefix of the name, or `""`. */
  readonly prefix: string;
  /** The namespace of the name, or `""`. */
  readonly uri: string;
  /** An XPath expression that selects this node from the document, such as `/shop/book[2]/@id`. */
  readonly path: string;
  /** The source line on which the node starts, from 1. It is 0 for a node that an edit made. */
  readonly line: number;
  /** The node's own text; for an element or the document, all the text within it. */
  readonly text: string;
  /** The markup of the node. An element declares the namespaces that it needs from above. */
  readonly outerXml: string;
  /** The nearest `xml:lang`, here or above, or `""`. */
  readonly lang: string;
  /** The base URI: each `xml:base` down to here, resolved against the document's own. */
  readonly base: string;
  /** Whether this is a text node. A CDATA section is not. */
  readonly isText: boolean;
  /** Whether this is a text node or CDATA section with nothing but whitespace. */
  readonly isBlank: boolean;
  /** The nearest `xml:space`, here or above: 1 for `preserve`, 0 for `default`, -1 for none. */
  readonly spacePreserve: 1 | 0 | -1;
  /** How many of the children are elements. */
  readonly childElementCount: number;
  /**
   * An attribute's value, or `""` if there is none. Without `namespace`, a plain name is in no
   * namespace, and one such as `xml:lang` is in that of its prefix.
   */
  getAttribute(name: string, namespace?: string): string;
  /** The value of the first attribute with this local name, in any namespace, or `""`. */
  getAnyAttribute(name: string): string;
  /** Whether there is such an attribute. It is named as for {@linkcode XmlNode.getAttribute}. */
  hasAttribute(name: string, namespace?: string): boolean;
  /** The attributes in the document's order, without the namespace declarations. */
  attributes(): XmlAttribute[];
  /** The nodes that an XPath 1.0 expression selects from here. Throws if it gives no nodes but a value. */
  select(expression: string, options?: XPathOptions): XmlNode[];
  /** The one node that an expression selects. Throws an `XPathError` if there is none, or more. */
  only(expression: string, options?: XPathOptions): XmlNode;
  /** The one node that an expression selects, or `undefined`. Throws if there are more. */
  maybe(expression: string, options?: XPathOptions): XmlNode | undefined;
  /** An expression's value as XPath's `string()` gives it: for nodes, the first one's text or `""`. */
  string(expression: string, options?: XPathOptions): string;
  /** An expression's value as a number, such as `1.5E3`. Throws if it is none, or selects nothing. */
  number(expression: string, options?: XPathOptions): number;
  /** An expression's value as XPath's `boolean()` gives it: for nodes, whether there are any. */
  boolean(expression: string, options?: XPathOptions): boolean;
  /**
   * An element's content as plain data, in which every value is a string. For the document, or on no
   * node, it is an object with the root's name as its one key. `T` is not checked.
   */
  toObject<T = XmlData>(options?: ToObjectOptions): T;
  /** The value of an XPath 1.0 expression at this node. */
  evaluate(expression: string, options?: XPathOptions): XPathValue;
}

/** How a document is laid out when it is saved. */
export interface SaveOptions {
  /**
   * Gives elements lines of their own: `true` for two spaces a level, a number of spaces, or a string
   * such as `"\t"`. Mixed content, and all under `xml:space="preserve"`, is left as it is.
   */
  indent?: boolean | number | string | undefined;
  /**
   * Keeps every byte of the source that no edit touched, with its encoding and its line ends. It
   * cannot go with `indent`.
   */
  preserve?: boolean | undefined;
  /** `false` leaves out the XML declaration. */
  declaration?: boolean | undefined;
}

/** For a call that may wait. */
export interface WaitOptions {
  /** Ends the wait, which then rejects with the signal's reason. */
  signal?: AbortSignal | undefined;
}

/** How a write lock is taken. */
export interface WriteLockOptions extends WaitOptions {
  /** Indents appended markup as its siblings are, and lets removed markup take its line along. */
  keepLayout?: boolean | undefined;
}

/**
 * What both kinds of lock are: a cursor that has the properties of the node that it is on. It starts
 * on no node. A move that cannot be made gives `false` and leaves it where it was.
 */
export interface XmlLock extends XmlNode, Disposable {
  /** Moves to the root element. */
  toRoot(): boolean;
  /** Moves to the parent. That of the root element is the document node. */
  toParent(): boolean;
  /** Moves to the first child. */
  toFirstChild(): boolean;
  /** Moves to the last child. */
  toLastChild(): boolean;
  /** Moves to the next sibling. */
  toNextSibling(): boolean;
  /** Moves to the previous sibling. */
  toPreviousSibling(): boolean;
  /** Moves to the first child that is an element. */
  toFirstElementChild(): boolean;
  /** Moves to the last child that is an element. */
  toLastElementChild(): boolean;
  /** Moves to the next sibling that is an element. */
  toNextElementSibling(): boolean;
  /** Moves to the previous sibling that is an element. */
  toPreviousElementSibling(): boolean;
  /** Moves to a node of this document. Given `undefined`, as from an empty selection, it stays. */
  toNode(node: XmlNode | undefined): boolean;
  /** The whole document as text, wherever the lock is. */
  serialize(options?: SaveOptions): string;
  /** Writes the whole document, as it is at the call. The writer stays open. */
  saveTo(writer: Writer, options?: SaveOptions & WaitOptions): Promise<void>;
  /** Replaces a file with the whole document. If that fails, the old file is left whole. */
  saveFile(path: string | URL, options?: SaveOptions & WaitOptions): Promise<void>;
  /** Releases the lock. */
  close(): void;
}

/** A lock that shares the document with other readers. */
export interface ReadLock extends XmlLock {
  /** Another read lock on the same node. It never waits, even behind a waiting writer. */
  clone(): ReadLock;
}

/** Where a new node goes. */
export interface AppendOptions {
  /** As the current node's last child (the default), or as its sibling just before or after it. */
  at?: "child" | "before" | "after" | undefined;
}

/** What a new element has. */
export interface AppendElementOptions extends AppendOptions {
  /**
   * Its namespace, which is declared if need be; `""` is none. Without this, the name means what it
   * would if it were typed there, so it takes on the default namespace.
   */
  namespace?: string | undefined;
  /** Its attributes, by qualified name. Names such as `xmlns:p` declare namespaces. */
  attributes?: Readonly<Record<string, string>> | undefined;
}

/**
 * The only lock on its document, which may change it. A call that throws changes nothing. Each
 * `append…` moves to the new node. Text that comes next to text joins it, as it would in a file.
 */
export interface WriteLock extends XmlLock {
  /** Adds an element. In an empty document it makes the root. */
  appendElement(name: string, options?: AppendElementOptions): this;
  /** Adds text. */
  appendText(text: string, options?: AppendOptions): this;
  /** Adds a CDATA section, or plain text if it holds a carriage return, which CDATA cannot keep. */
  appendCData(text: string, options?: AppendOptions): this;
  /** Adds a comment. */
  appendComment(text: string, options?: AppendOptions): this;
  /** Adds a processing instruction. */
  appendProcessingInstruction(target: string, text?: string, options?: AppendOptions): this;
  /** Adds a deep copy of a node, or of the node that a lock is on, from this document or another. */
  appendCopy(node: XmlNode, options?: AppendOptions): this;
  /**
   * Parses markup in the namespaces in scope, and adds its nodes. Moves to the last of its elements,
   * or without one to its last node. Throws an `XmlSyntaxError` if it is not well-formed.
   */
  appendXml(text: string, options?: AppendOptions): this;
  /** Renames an element, an attribute or an instruction. The name means what it would if typed there. */
  rename(name: string): this;
  /** Sets an attribute of the element. With `namespace`, a prefix is found or declared for it. */
  setAttribute(name: string, value: string, namespace?: string): this;
  /** Removes an attribute, if it is there. One that has a default in the DTD goes back to that. */
  removeAttribute(name: string, namespace?: string): this;
  /** Binds a prefix on the element, or with `""` the default. Throws if that would rename a node. */
  declareNamespace(prefix: string, namespace: string): this;
  /** Replaces the node's own text or, on an element, all of its children. */
  setText(text: string): this;
  /** Sets the element's `xml:lang`. */
  setLang(lang: string): this;
  /** Sets the element's `xml:base`. */
  setBase(base: string | URL): this;
  /** Sets the element's `xml:space` to `preserve` or `default`. */
  setSpacePreserve(preserve: boolean): this;
  /** Sets the doctype's name and ids, and keeps its internal subset. `null` removes it all. */
  setDoctype(doctype: DoctypeIds | null): this;
  /** Removes the node with all that it holds, and moves to its parent. */
  remove(): this;
}

/** The name and the ids in a document type declaration. */
export interface DoctypeIds {
  /** The name that the root element is declared to have. */
  readonly name: string;
  /** The public id. It needs a system id beside it. */
  readonly publicId?: string | undefined;
  /** Where the external DTD is. It is never read. */
  readonly systemId?: string | undefined;
}

/** A document type declaration. */
export interface XmlDoctype extends DoctypeIds {
  /** The text between the brackets, or `""`. */
  readonly internalSubset: string;
  /** The processing instructions in the internal subset, which are not nodes. */
  readonly instructions: readonly { readonly target: string; readonly text: string }[];
}

/** A document, which is read and changed through locks. Closing it releases them all. */
export interface XmlDocument extends Disposable {
  /** The document type declaration, if there is one. */
  readonly doctype: XmlDoctype | undefined;
  /** The entities that the source refers to but that were not read: external or undeclared ones. */
  readonly skippedEntities: string[];
  /** Waits until no writer holds the document or is in line before this call. */
  readLock(options?: WaitOptions): Promise<ReadLock>;
  /** Waits until all the locks asked for before this call are released. */
  writeLock(options?: WriteLockOptions): Promise<WriteLock>;
  /** Releases the locks, rejects the calls that wait for one, and frees the tree. */
  close(): void;
}
