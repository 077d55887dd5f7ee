// What `false`, `null` and `undefined` mean as the whole value of an attribute.
import type { Place } from "./html_places.ts";

/** The attributes that are on by being there, whatever their value. */
const BOOLEAN_ATTRIBUTES = new Set(
  `allowfullscreen alpha async autofocus autoplay capture checked controls default defer disabled
  disablepictureinpicture disableremoteplayback download formnovalidate hidden inert ismap itemscope
  loop multiple muted nomodule novalidate open playsinline popover readonly required reversed selected
  shadowrootclonable shadowrootdelegatesfocus shadowrootserializable`.split(/\s+/),
);

/** Here "false" would be a name or a text, where `cond && "text"` means to leave nothing. */
const TEXT_ATTRIBUTES = new Set(
  "action alt class for href id name placeholder rel src style target title".split(" "),
);

/** No attribute's name, with the space around its equals sign, is longer. */
const LOOK_BACK = 100;
const OPENING = /(^|[\s"'])([^\s"'<>/=]+)\s*=\s*(["']?)$/;

/**
 * Joins the markup `before` and `after` an absent value. Gives `undefined` where the value is not the
 * whole of an attribute's, or only leaves that empty. `isLast` tells that no value follows `after`.
 */
export function withAbsentValue(
  before: string,
  after: string,
  { place, isFalse, isLast }: { place: Place; isFalse: boolean; isLast: boolean },
): string | undefined {
  if (place !== "tag" && place !== '"' && place !== "'") return undefined;
  const [opening, lead, name, quote] = OPENING.exec(before.slice(-LOOK_BACK)) ?? [];
  if (opening === undefined || quote !== (place === "tag" ? "" : place)) return undefined;
  const isWhole = quote ? after.startsWith(quote) : after ? /^(?:[\s>]|\/>)/.test(after) : isLast;
  if (!isWhole) return undefined;

  const attribute = name!.toLowerCase();
  if (!BOOLEAN_ATTRIBUTES.has(attribute)) {
    return isFalse && !TEXT_ATTRIBUTES.has(attribute) ? `${before}false${after}` : undefined;
  }
  const rest = after.slice(quote.length);
  const start = before.slice(0, before.length - opening.length + lead!.length);
  return (/^(?:[\s>]|$)/.test(rest) ? start.trimEnd() : start) + rest;
}
