// A document's table of names, and the rules for namespace prefixes.
import { localPartOf, prefixOf, quoted } from "../syntax/characters.ts";
import { TextMap } from "./text_map.ts";

export const XML_NAMESPACE = "http://www.w3.org/XML/1998/namespace";
export const XMLNS_NAMESPACE = "http://www.w3.org/2000/xmlns/";

/** A name's id must fit the bits that a node's record has for it. */
export const MAX_NAMES = 2 ** 23;

const MOST_INHERITED = 256;

/** A name with its namespace, kept once for each document. */
export interface Name {
  readonly id: number;
  readonly qualified: string;
  readonly prefix: string;
  readonly local: string;
  readonly uri: string;
  /** The same for names that differ in their prefix alone. */
  readonly key: number;
  /** Its key as an attribute in plain data, once that is needed. A new string is slow as a key. */
  dataKey: string | undefined;
}

interface Namespace {
  readonly uri: string;
  readonly byQualified: TextMap<Name>;
  /** By local name, the keys that a prefixed name was the first to have. */
  prefixedKeys: TextMap<number> | undefined;
}

const NAMELESS: Name = {
  id: 0,
  qualified: "",
  prefix: "",
  local: "",
  uri: "",
  key: 0,
  dataKey: "",
};

/** The names of one document. Id 0 stands for a node that has none. */
export class NameTable {
  readonly all: Name[] = [NAMELESS];
  readonly #namespaces = new TextMap<Namespace>();
  /** The one that was asked for last. Hashing its URI for each name would be slow. */
  #lastNamespace: Namespace | undefined = undefined;
  /** `null` for a prefix that stands for several namespaces. */
  #urisByPrefix: TextMap<string | null> | undefined = undefined;

  intern(qualified: string, uri: string): Name {
    const namespace = this.#find(uri) ??
      this.#namespaces.set(uri, { uri, byQualified: new TextMap(), prefixedKeys: undefined });
    return namespace.byQualified.get(qualified) ?? this.#add(qualified, uri, namespace);
  }

  /** The {@linkcode Name.key} of a name, or -1 if the document has never held it. */
  keyOf(local: string, uri: string): number {
    const namespace = this.#find(uri);
    return namespace?.byQualified.get(local)?.key ?? namespace?.prefixedKeys?.get(local) ?? -1;
  }

  noteDeclaration(prefix: string, uri: string): void {
    const known = (this.#urisByPrefix ??= new TextMap()).get(prefix);
    this.#urisByPrefix.set(prefix, known === undefined || known === uri ? uri : null);
  }

  /** Takes over the declarations that an earlier part of the same input made, unless too many. */
  inheritDeclarations(earlier: NameTable): void {
    const declared = earlier.#urisByPrefix;
    if (declared !== undefined && declared.size <= MOST_INHERITED) this.#urisByPrefix = declared;
  }

  /** The namespace of a prefix, if the document declares it and always alike. */
  soleUriOf(prefix: string): string | undefined {
    return prefix === "xml" ? XML_NAMESPACE : this.#urisByPrefix?.get(prefix) ?? undefined;
  }

  #find(uri: string): Namespace | undefined {
    if (this.#lastNamespace?.uri === uri) return this.#lastNamespace;
    return this.#lastNamespace = this.#namespaces.get(uri);
  }

  #add(qualified: string, uri: string, namespace: Namespace): Name {
    const id = this.all.length;
    if (id === MAX_NAMES) throw new RangeError(`a document holds at most ${MAX_NAMES} names`);
    const prefix = prefixOf(qualified);
    const local = prefix === "" ? qualified : localPartOf(qualified);
    const twin = prefix === "" ? undefined : namespace.byQualified.get(local);
    const key = twin?.key ?? namespace.prefixedKeys?.get(local) ?? id;
    const name = { id, qualified, prefix, local, uri, key, dataKey: undefined };
    if (prefix !== "" && key === id) (namespace.prefixedKeys ??= new TextMap()).set(local, key);
    namespace.byQualified.set(qualified, name);
    this.all.push(name);
    return name;
  }
}

/** The prefix that an attribute of this name declares (`""` for the default), if it declares one. */
export function declaredPrefix(attribute: string): string | undefined {
  if (attribute === "xmlns") return "";
  return attribute.startsWith("xmlns:") ? attribute.slice("xmlns:".length) : undefined;
}

/** The name of the attribute that declares `prefix`. */
export function declarationName(prefix: string): string {
  return prefix === "" ? "xmlns" : `xmlns:${prefix}`;
}

/** Why Namespaces in XML 1.0 forbids binding `prefix` to `uri`, if it does. */
export function bindingFault(prefix: string, uri: string): string | undefined {
  if (prefix === "xmlns" || uri === XMLNS_NAMESPACE) {
    return 'the prefix "xmlns" and its namespace are reserved';
  }
  if ((prefix === "xml") !== (uri === XML_NAMESPACE)) {
    return `the prefix "xml" and the namespace ${XML_NAMESPACE} go only with each other`;
  }
  if (prefix !== "" && uri === "") return `the prefix ${quoted(prefix)} needs a namespace`;
  return undefined;
}
