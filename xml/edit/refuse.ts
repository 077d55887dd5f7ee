// Throws the errors of edits that are not allowed.
import { isQualifiedName, quoted } from "../syntax/characters.ts";

/** Refuses an edit. `action` completes "Cannot …". */
export function refuse(action: string, cause: string): never {
  throw new TypeError(`Cannot ${action}: ${cause}`);
}

export function assertName(name: string, action: string, isLegal = isQualifiedName): void {
  if (typeof name !== "string") refuse(action, `expected a name, received ${typeof name}`);
  if (!isLegal(name)) refuse(action, `${quoted(name)} is not a legal name`);
}
