// Sets a document's type declaration.
import { assertCharacters, isPublicId } from "../syntax/characters.ts";
import { DOCUMENT, Kind, NONE, type Tree } from "../tree/tree.ts";
import type { DoctypeIds } from "../types.ts";
import { assertName, refuse } from "./refuse.ts";

export const SET_DOCTYPE = "set the doctype";

const NEW_DOCTYPE = {
  internalSubset: "",
  instructions: [],
  attributeLists: new Map<string, never>(),
  offset: Infinity,
  idsEnd: Infinity,
  end: Infinity,
};

export function setDoctype(tree: Tree, ids: DoctypeIds | null): void {
  const old = tree.doctype;
  if (ids !== null) assertIds(ids);
  const losesDeclarations = ids === null ||
    (ids.systemId === undefined && old?.systemId !== undefined);
  // A default in the internal subset may be what refers to the entity, if that subset stays.
  if (losesDeclarations && (ids === null ? refersToSkipped(tree) : tree.skippedEntities.size > 0)) {
    refuse(SET_DOCTYPE, "the document refers to entities that only its present DTD can declare");
  }
  tree.doctype = ids === null ? undefined : {
    ...old ?? NEW_DOCTYPE,
    name: ids.name,
    publicId: ids.publicId,
    systemId: ids.systemId,
  };
  tree.elementsById = undefined;
}

function assertIds(ids: DoctypeIds): void {
  if (typeof ids !== "object") refuse(SET_DOCTYPE, "expected { name, publicId, systemId } or null");
  const { name, publicId, systemId } = ids;
  assertName(name, SET_DOCTYPE);
  for (const id of [publicId, systemId]) {
    if (id === undefined) continue;
    assertCharacters(id, SET_DOCTYPE);
    if (id.includes("\r") || (id.includes('"') && id.includes("'"))) {
      refuse(SET_DOCTYPE, "an id cannot hold a carriage return, or both kinds of quote");
    }
  }
  if (publicId === undefined) return;
  if (systemId === undefined) refuse(SET_DOCTYPE, "a public id needs a system id");
  if (!isPublicId(publicId)) refuse(SET_DOCTYPE, "the public id holds a character that none may");
}

function refersToSkipped(tree: Tree): boolean {
  for (let node = tree.root; node !== NONE; node = tree.following(node, DOCUMENT)) {
    if (tree.kind(node) === Kind.EntityReference) return true;
  }
  return tree.verbatim.size > 0;
}
