// Keeps short values of each record of a stream, and prints what that holds, over the input's size.
import { records } from "../../xml/mod.ts";

declare const gc: () => void;

const record =
  `<e id="urn:item:number:1"><t a="">The title of an item</t><u>Пространное название товара</u>`;
const chunks = ["<f>", ...Array(3000).fill(`${record}<d>${"x".repeat(9000)}</d></e>`), "</f>"];

function memory(): number {
  gc();
  const { heapUsed, external } = Deno.memoryUsage();
  return heapUsed + external;
}

const before = memory();
const input = ReadableStream.from<string>(chunks).pipeThrough(new TextEncoderStream());
const kept = await Array.fromAsync(records(input, "/f/e"), (e) => [
  e.getAttribute("id"),
  e.getAnyAttribute("id"),
  e.attributes(),
  e.string("t"),
  e.evaluate("string(t)"),
  e.only("u").text,
  e.only("t").toObject(),
  e.only("u").toObject(),
  e.toObject<Record<string, string>>()["@id"],
]);
console.log(String((memory() - before) / kept.length / chunks[1].length));
