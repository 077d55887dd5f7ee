// Which names an object may have, and the order of names.
import { StasherError } from "../errors.ts";

export const MAX_NAME_BYTES = 512;
/** Starts the names of a repository's own objects. No valid name does, so no client reaches them. */
export const RESERVED = "/";
/** Starts the names of the tickets of nodes that wait for a lock. */
export const WAITING = "/waiting/";

const encoder = new TextEncoder();

/** Throws `badName` unless `name` can name an object. `action` completes "Cannot …". */
export function checkName(name: string, action: string): void {
  const fault = faultOf(name);
  if (fault === undefined) return;
  const shown = JSON.stringify(name.length > 60 ? `${name.slice(0, 60)}…` : name);
  throw new StasherError("badName", `Cannot ${action} ${shown}: ${fault}`);
}

/** What the names in a hierarchy start with: `""` for the root, else its name and a slash. */
export function prefixOf(hierarchy: string, action: string): string {
  if (hierarchy === "") return "";
  const name = hierarchy.length > 1 && hierarchy.endsWith("/") ? hierarchy.slice(0, -1) : hierarchy;
  checkName(name, action);
  return `${name}/`;
}

/** Checks what a subscription follows: an object, a `hierarchy/`, or `""` for everything. */
export function checkTopic(topic: string): void {
  if (isHierarchy(topic)) prefixOf(topic, "subscribe to");
  else checkName(topic, "subscribe to");
}

/** Checks the name that a listing goes on after, where `""` is its start. */
export function checkPlace(after: string, prefix: string, action: string): void {
  if (after === "") return;
  if (typeof after === "string" && isHierarchy(after)) prefixOf(after, `${action} after`);
  else checkName(after, `${action} after`);
  if (after.startsWith(prefix)) return;
  throw new StasherError(
    "badName",
    `Cannot ${action}: the place to go on from is elsewhere. Give a full name below ${prefix}`,
  );
}

export function isInTopic(name: string, topic: string): boolean {
  if (topic === "") return !name.startsWith(RESERVED);
  return topic.endsWith("/") ? name.startsWith(topic) : name === topic;
}

/** The first name past all those that start with `prefix`, which ends with a slash. */
export function endOf(prefix: string): string {
  return `${prefix.slice(0, -1)}0`;
}

/** The first name after `name`. */
export function successorOf(name: string): string {
  return `${name}\0`;
}

/** Orders names by their bytes in UTF-8, as the stores do. `<` differs from that past U+FFFF. */
export function compareNames(a: string, b: string): number {
  let at = 0;
  while (at < a.length && a[at] === b[at]) at++;
  return (a.codePointAt(at) ?? -1) - (b.codePointAt(at) ?? -1);
}

export function isHierarchy(topic: string): boolean {
  return topic === "" || topic.endsWith("/");
}

function faultOf(name: string): string | undefined {
  if (typeof name !== "string") throw new TypeError(`A name must be a string, not ${typeof name}`);
  if (name === "") return "a name cannot be empty";
  if (name.startsWith("/")) return "a name cannot start with a slash";
  if (name.endsWith("/") || name.includes("//")) return "a name cannot have an empty part";
  if (!name.isWellFormed()) return "the name has a lone surrogate, which UTF-8 cannot hold";
  const isTooLong = name.length > MAX_NAME_BYTES ||
    (name.length * 3 > MAX_NAME_BYTES && encoder.encode(name).length > MAX_NAME_BYTES);
  return isTooLong ? `a name has at most ${MAX_NAME_BYTES} bytes of UTF-8` : undefined;
}
