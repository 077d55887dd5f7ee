// The `html` template tag, which escapes what it interpolates, and responses made of it.
import { makeHeaders } from "../headers/make_headers.ts";
import { withAbsentValue } from "./html_attributes.ts";
import { type Place, placesIn } from "./html_places.ts";

/** Markup that {@linkcode html} takes as it is. */
export interface Html {
  /** Tells it from a string, which would be escaped. */
  readonly [Symbol.toStringTag]: "Html";
  /** The markup. */
  toString(): string;
}

/** An interpolated value, as it was when the template was filled. A string is text to escape. */
type Value = Markup | string | number | false | null | Value[];

// A class, so that nothing parsed from a client's JSON can pass for markup.
class Markup implements Html {
  readonly #text: string;
  readonly #template: readonly string[];
  readonly #values: Value[];

  constructor(text: string, template: readonly string[] = [], values: Value[] = []) {
    this.#text = text;
    this.#template = template;
    this.#values = values;
  }

  /** Inside a tag or a script, a nested template's values need the care of that place. */
  static render(markup: Markup, place: Place): string {
    if (place === "text" || markup.#values.length === 0) return markup.#text;
    return fill(markup.#template, markup.#values, place);
  }

  get [Symbol.toStringTag](): "Html" {
    return "Html";
  }

  toString(): string {
    return this.#text;
  }
}

const ENTITIES: Record<string, string> = { "&": "&amp;", "<": "&lt;", ">": "&gt;", '"': "&quot;" };

/**
 * A template tag that escapes what it interpolates. Templates nest, the items of an array or other
 * iterable are joined, and `null`, `undefined` and `false` leave nothing. As the whole value of a
 * boolean attribute, such as `disabled`, they remove it; in `aria-pressed` and the like, `false` is "false". A
 * promise throws, and so does text inside `<script>` or `<style>`, where no escaping makes it safe.
 *
 * @example
 * ```ts
 * import { html } from "@scopekit/core/http";
 *
 * const items = ["Tom & Jerry"].map((title) => html`<li>${title}</li>`);
 * console.log(String(html`<ul>${items}</ul>`)); // <ul><li>Tom &amp; Jerry</li></ul>
 * ```
 */
export function html(template: TemplateStringsArray, ...values: unknown[]): Html {
  const taken = values.map(take);
  return new Markup(fill(template, taken, "text"), template, taken);
}

/** Marks a string as markup, so that {@linkcode html} does not escape it. Never for users' text. */
export function unsafeHtml(markup: string): Html {
  return new Markup(markup);
}

/** Makes a response of a page, with its Content-Type unless `init` gives one. */
export function htmlResponse(page: Html, init: ResponseInit = {}): Response {
  const headers = makeHeaders(init.headers, "make a response");
  if (!headers.has("content-type")) headers.set("content-type", "text/html; charset=utf-8");
  const { status = 200, statusText = "" } = init;
  return new Response(render(take(page), "text"), { status, statusText, headers });
}

function take(value: unknown): Value {
  if (value instanceof Markup || typeof value === "number") return value;
  if (value === false) return false;
  if (value === null || value === undefined) return null;
  if (
    typeof value === "object" &&
    (typeof Reflect.get(value, "then") === "function" || Symbol.asyncIterator in value)
  ) {
    throw new TypeError("Cannot make HTML: a value is a promise or a stream; await it first");
  }
  if (typeof value === "object" && Symbol.iterator in value) {
    return Array.from(value as Iterable<unknown>, take);
  }
  return String(value);
}

function fill(template: readonly string[], values: Value[], start: Place): string {
  const places = placesIn(template, start);
  let text = template[0]!;
  for (let index = 0; index < values.length; index++) {
    const [place, value, next] = [places[index]!, values[index]!, template[index + 1]!];
    const isLast = index === values.length - 1;
    const whole = value === false || value === null
      ? withAbsentValue(text, next, { place, isFalse: value === false, isLast })
      : undefined;
    if (whole !== undefined) {
      text = whole;
      continue;
    }
    text += render(value, place);
    if (place === "tag" && text.trimEnd().endsWith("=")) {
      // Left without a value, an attribute would take the next one for it.
      if (next === "" ? isLast : /^\s/.test(next)) text += '""';
    }
    text += next;
  }
  return text;
}

function render(value: Value, place: Place): string {
  if (value === false || value === null) return "";
  if (value instanceof Markup) return Markup.render(value, place);
  if (typeof value === "number") return String(value);
  if (typeof value !== "string") return value.map((item) => render(item, place)).join("");
  if (place === "script" || place === "style") {
    throw new TypeError(
      "Cannot put text inside <script> or <style>: pass it in a data attribute instead",
    );
  }
  // Outside quotes, white space would end the value and start another attribute.
  const special = place === "tag" ? /[&<>"'`=\t\n\f\r ]/g : /[&<>"']/g;
  return value.replace(special, (char) => ENTITIES[char] ?? `&#${char.charCodeAt(0)};`);
}
