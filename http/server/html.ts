import { makeHeaders } from "../make_headers.ts";

/** Markup that {@linkcode html} takes as it is. */
export interface Html {
  /** Tells it from a string, which would be escaped. */
  readonly [Symbol.toStringTag]: "Html";
  /** The markup. */
  toString(): string;
}

// A class, so that nothing parsed from a client's JSON can pass for markup.
class Markup implements Html {
  readonly #text: string;

  constructor(text: string) {
    this.#text = text;
  }

  get [Symbol.toStringTag](): "Html" {
    return "Html";
  }

  toString(): string {
    return this.#text;
  }
}

/** Where a value lands: in text or between quotes, bare in a tag, or in a script or style sheet. */
type Place = "text" | "tag" | "code";

const ENTITIES: Record<string, string> = { "&": "&amp;", "<": "&lt;", ">": "&gt;", '"': "&quot;" };
const placesByTemplate = new WeakMap<TemplateStringsArray, Place[]>();

/**
 * A template tag that escapes what it interpolates. Templates nest, the items of an array or other
 * iterable are joined, and `null`, `undefined` and `false` leave nothing. Text inside `<script>` or
 * `<style>` throws, since no escaping makes it safe there.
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
  let places = placesByTemplate.get(template);
  if (places === undefined) placesByTemplate.set(template, places = findPlaces(template));
  let text = template[0]!;
  for (let index = 0; index < values.length; index++) {
    text += render(values[index], places[index]!) + template[index + 1];
  }
  return new Markup(text);
}

/** Marks a string as markup, so that {@linkcode html} does not escape it. Never for users' text. */
export function unsafeHtml(markup: string): Html {
  return new Markup(markup);
}

/** Makes a response of a page, with its Content-Type unless `init` gives one. */
export function htmlResponse(page: Html, init: ResponseInit = {}): Response {
  const headers = makeHeaders(init.headers, "make a response");
  if (!headers.has("content-type")) headers.set("content-type", "text/html; charset=utf-8");
  return new Response(render(page, "text"), { ...init, headers });
}

function render(value: unknown, place: Place): string {
  if (value instanceof Markup || typeof value === "number") return value.toString();
  if (value === null || value === undefined || value === false) return "";
  if (typeof value === "object" && Symbol.iterator in value) {
    return Array.from(value as Iterable<unknown>, (item) => render(item, place)).join("");
  }
  if (place === "code") {
    throw new TypeError(
      "Cannot put text inside <script> or <style>: pass it in a data attribute instead",
    );
  }
  // Outside quotes, white space would end the value and start another attribute.
  const special = place === "tag" ? /[&<>"'`=\t\n\f\r ]/g : /[&<>"']/g;
  return String(value).replace(special, (char) => ENTITIES[char] ?? `&#${char.charCodeAt(0)};`);
}

/** What ends each state of the scanner, which knows just enough HTML to tell the places apart. */
const EXITS = {
  text: /<!--|<\/?([a-z][^\s/>]*|$)/gi,
  comment: /-->/g,
  tag: /["'>]/g,
  '"': /"/g,
  "'": /'/g,
  code: /<\/(?:script|style)/gi,
};

function findPlaces(template: readonly string[]): Place[] {
  let state = "text" as keyof typeof EXITS;
  let opensCode = false;
  return template.map((part) => {
    for (let position = 0;;) {
      const exit = EXITS[state];
      exit.lastIndex = position;
      const [token] = exit.exec(part) ?? [];
      if (token === undefined) return state === "tag" || state === "code" ? state : "text";
      position = exit.lastIndex;
      if (token === "<!--") state = "comment";
      else if (token === "-->") state = "text";
      else if (token === ">") state = opensCode ? "code" : "text";
      else if (token === '"' || token === "'") state = state === token ? "tag" : token;
      else [state, opensCode] = ["tag", /^<(?:script|style)$/i.test(token)];
    }
  });
}
