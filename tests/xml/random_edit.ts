// Seeded random edits.
import assert from "node:assert/strict";
import type { WriteLock } from "../../xml/mod.ts";
import type { Random } from "./generate.ts";

const TEXTS = [
  "",
  "t",
  " a  b ",
  "]]",
  ">",
  "]]>",
  "\r\n",
  "\t",
  "<&\"'",
  "--",
  "?>",
  "é😀",
  "\0",
  "\ud800",
];
const NAMES = [
  "a",
  "b",
  "z",
  "tokens",
  "p:x",
  "q:x",
  "n:a",
  "xml:lang",
  "xmlns",
  "xmlns:p",
  "1a",
  "a:b:c",
];
const FRAGMENTS = ["", "t<b/>u", "<a xml:lang='1'>é</a> <!--c-->", "\n<b/>\n"];
const URIS = [undefined, undefined, "", "urn:p", "urn:d", "urn:new"];

export function editAtRandom(writer: WriteLock, random: Random): void {
  const anyNode = () => random.pick(writer.select("/ | //node() | //@*"));
  if (random.below(2) === 0) writer.toNode(anyNode());
  const at = random.pick(["child", "before", "after"] as const);
  const [text, name, namespace] = [random.pick(TEXTS), random.pick(NAMES), random.pick(URIS)];
  const before = writer.serialize();
  try {
    random.oneOf<unknown>(
      () => writer.appendElement(name, { at, namespace }),
      () => writer.appendElement("b", { at, attributes: { [name]: text } }),
      () => writer.appendText(text, { at }),
      () => writer.appendCData(text, { at }),
      () => writer.appendComment(text, { at }),
      () => writer.appendProcessingInstruction(name, text, { at }),
      () => writer.appendCopy(anyNode(), { at }),
      () => writer.setAttribute(name, text, namespace),
      () => writer.removeAttribute(name, namespace),
      () => writer.declareNamespace(random.pick(["", "p", "n", "xml"]), namespace ?? "urn:q"),
      () => writer.setText(text),
      () => writer.rename(name),
      () => writer.appendXml(random.pick(FRAGMENTS), { at }),
      () => writer.boolean("self::*[not(parent::*)]") || writer.remove(),
    );
  } catch (error) {
    if (
      !(error instanceof TypeError && error.message.startsWith("Cannot ")) ||
      /propert/.test(error.message)
    ) throw error;
    assert.equal(writer.serialize(), before, "a refused edit changed the document");
  }
}
