// The text of arrays, for the types that the client does not know.
/** Reads an array as the server writes it, such as `{a,"b c",NULL}`, of any dimensions. */
export function parseArray(
  text: string,
  parseElement: (text: string) => unknown,
  delimiter: string,
): unknown[] {
  // An array that does not start at 1 opens with its bounds: "[0:1]={…}".
  let at = text.indexOf("{");

  function readElement(): unknown {
    if (text[at] === "{") return readArray();
    const start = at;
    if (text[at] === '"') {
      for (at++; text[at] !== '"'; at++) if (text[at] === "\\") at++;
      return parseElement(text.slice(start + 1, at++).replace(/\\(.)/gs, "$1"));
    }
    while (text[at] !== delimiter && text[at] !== "}") at++;
    const word = text.slice(start, at);
    return word === "NULL" ? null : parseElement(word);
  }

  function readArray(): unknown[] {
    const elements = [];
    for (at++; text[at] !== "}";) {
      elements.push(readElement());
      if (text[at] === delimiter) at++;
    }
    at++;
    return elements;
  }

  return readArray();
}
