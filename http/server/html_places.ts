/** Where a value lands in a page. A quote stands for the inside of an attribute that it opened. */
export type Place = "text" | "comment" | "tag" | '"' | "'" | "script" | "style";

/** What ends each place. The scanner knows just enough HTML to tell them apart. */
const EXITS: Record<Place, RegExp> = {
  text: /<!--|<\/?(?:[a-z][^\s/>]*|$)/gi,
  comment: /-->/g,
  tag: /["'>]/g,
  '"': /"/g,
  "'": /'/g,
  script: /<\/script(?=[\s/>])/gi,
  style: /<\/style(?=[\s/>])/gi,
};

const known = new WeakMap<readonly string[], Partial<Record<Place, Place[]>>>();

/** The place after each part of a template that begins in `start`. */
export function placesIn(template: readonly string[], start: Place): Place[] {
  let byStart = known.get(template);
  if (byStart === undefined) known.set(template, byStart = {});
  return byStart[start] ??= scan(template, start);
}

function scan(template: readonly string[], place: Place): Place[] {
  let afterTag: Place = "text";
  return template.map((part) => {
    // What JavaScript gives a tag for the likes of `C:\users`.
    if (part === undefined) {
      throw new SyntaxError("Cannot make HTML: the template has an invalid backslash escape");
    }
    for (let position = 0;;) {
      const exit = EXITS[place];
      exit.lastIndex = position;
      const token = exit.exec(part)?.[0].toLowerCase();
      if (token === undefined) return place;
      position = exit.lastIndex;
      if (token === "<!--") place = "comment";
      else if (token === "-->") place = "text";
      else if (token === ">") place = afterTag;
      else if (token === '"' || token === "'") place = place === token ? "tag" : token;
      else {
        place = "tag";
        afterTag = token === "<script" ? "script" : token === "<style" ? "style" : "text";
      }
    }
  });
}
