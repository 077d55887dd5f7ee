// What a document says of itself before its root.

/** The XML declaration. */
export interface Declaration {
  readonly version: string;
  readonly encoding: string | undefined;
  readonly standalone: "yes" | "no" | undefined;
}

export interface AttributeDefault {
  readonly name: string;
  readonly value: string;
  /** Whether the value lacks an entity that was not read. */
  readonly isPartial: boolean;
}

/** What `<!ATTLIST>` declarations say of one element's attributes. */
export interface AttributeList {
  /** Each attribute's declared type, such as `"CDATA"` or `"ID"`. */
  readonly types: Map<string, string>;
  readonly defaults: AttributeDefault[];
  /** Whether any attribute has a type other than CDATA. */
  hasTokens: boolean;
}

/** A document type declaration, with what outlives the parse. */
export interface Doctype {
  readonly name: string;
  readonly publicId: string | undefined;
  readonly systemId: string | undefined;
  readonly internalSubset: string;
  readonly instructions: readonly { readonly target: string; readonly text: string }[];
  /** By the qualified name of the element. */
  readonly attributeLists: ReadonlyMap<string, AttributeList>;
  /** Where it stands in the source, which places it among the comments before the root. */
  readonly offset: number;
  /** Where its name and ids end in the source, and where all of it does. */
  readonly idsEnd: number;
  readonly end: number;
}

/** An ID is `xml:id`, or an attribute that the internal subset declares as one. */
export function isId(doctype: Doctype | undefined, element: string, attribute: string): boolean {
  return attribute === "xml:id" ||
    doctype?.attributeLists.get(element)?.types.get(attribute) === "ID";
}

/** Whether the list gives an attribute a type whose values have their spaces collapsed. */
export function isTokenized(list: AttributeList | undefined, attribute: string): boolean {
  return (list?.types.get(attribute) ?? "CDATA") !== "CDATA";
}

/** The default that the internal subset gives an attribute. */
export function defaultOf(
  doctype: Doctype | undefined,
  element: string,
  attribute: string,
): AttributeDefault | undefined {
  return doctype?.attributeLists.get(element)?.defaults.find(({ name }) => name === attribute);
}
