// `deno task conformance <folder>`: runs the W3C XML conformance cases that the folder's
// manifest.json lists. Each must be accepted or rejected as it says, have the canonical form that it
// gives, and have that form still after a save. A preserved save must give its bytes back, and
// streaming it a byte at a time must give the same root or the same error.
import { dirname, join } from "node:path";
import {
  parse,
  parseFile,
  type ReadLock,
  records,
  type XmlDocument,
  XmlSyntaxError,
} from "../../xml/mod.ts";
import { preservedBytes, trickle } from "./support.ts";

interface Case {
  id: string;
  path: string;
  wellFormed: boolean;
  output?: string | null;
}

/** Notations may be listed in a doctype, which is not compared. */
const NOTATIONS = /<!DOCTYPE [^[]*\[\s*(?:<!NOTATION .*>\s*)*\]>\r?\n/;

function escapeCanonically(text: string): string {
  const named: Record<string, string> = { "&": "&amp;", "<": "&lt;", ">": "&gt;", '"': "&quot;" };
  return text.replace(/[&<>"\t\n\r]/g, (found) => named[found] ?? `&#${found.charCodeAt(0)};`);
}

function qualified({ prefix, name }: { prefix: string; name: string }): string {
  return prefix === "" ? name : `${prefix}:${name}`;
}

function instruction(target: string, text: string): string {
  return `<?${target} ${text}?>`;
}

/** An element's attributes, and the declarations that change what its parent has in scope. */
function attributesOf(reader: ReadLock): [string, string][] {
  const scope = (path: string) =>
    new Map(reader.select(path).map(({ name, text }) => [name ? `xmlns:${name}` : "xmlns", text]));
  const outer = scope("../namespace::*").set("xmlns:xml", "");
  const declared = [...scope("namespace::*")]
    .filter(([name, uri]) => name !== "xmlns:xml" && outer.get(name) !== uri);
  return reader.attributes().map((each): [string, string] => [qualified(each), each.value])
    .concat(declared)
    .sort(([a], [b]) => a < b ? -1 : 1);
}

function canonicalNode(reader: ReadLock): string {
  if (reader.type === "pi_node") return instruction(reader.name, reader.text);
  if (reader.type === "comment_node") return "";
  if (reader.type !== "element_node") return escapeCanonically(reader.text);
  const attributes = attributesOf(reader)
    .map(([name, value]) => ` ${name}="${escapeCanonically(value)}"`);
  let content = "";
  using child = reader.clone();
  for (let more = child.toFirstChild(); more; more = child.toNextSibling()) {
    content += canonicalNode(child);
  }
  return `<${qualified(reader)}${attributes.join("")}>${content}</${qualified(reader)}>`;
}

async function canonicalForm(doc: XmlDocument): Promise<string> {
  using reader = await doc.readLock();
  const inDoctype = doc.doctype?.instructions.map(({ target, text }) => instruction(target, text));
  // The saved document tells how many of the nodes come before the doctype.
  const saved = reader.serialize().replace(/^.*\n/, "");
  const prolog = saved.match(/<!--.*?-->\n|<\?.*?\?>\n/gsy) ?? [];
  const parts = reader.select("/node()").map((node) => {
    reader.toNode(node);
    return canonicalNode(reader);
  });
  return parts.toSpliced(prolog.length, 0, ...inDoctype ?? []).join("");
}

async function streamedRoot(bytes: Uint8Array, fileName: string): Promise<string> {
  let markup = "";
  try {
    for await (const root of records(trickle(bytes, 1), "/*", { fileName })) {
      markup += root.outerXml;
    }
  } catch (error) {
    if (!(error instanceof XmlSyntaxError)) throw error;
    return `an error at line ${error.line}`;
  }
  return markup;
}

/** Gives what went wrong, if anything did. */
async function check(
  folder: string,
  { path, wellFormed, output }: Case,
): Promise<string | undefined> {
  using opened = new DisposableStack();
  const bytes = await Deno.readFile(join(folder, path));
  const streamed = await streamedRoot(bytes, path);
  let doc;
  try {
    doc = opened.use(await parseFile(join(folder, path)));
  } catch (error) {
    if (!(error instanceof XmlSyntaxError)) throw error;
    if (streamed !== `an error at line ${error.line}`) return `streamed, gave ${streamed}`;
    return wellFormed ? `rejected: ${error.message}` : undefined;
  }
  if (!wellFormed) return "accepted, but is not well-formed";
  const actual = await canonicalForm(doc);
  if (output) {
    const expected = (await Deno.readTextFile(join(folder, output))).replace(NOTATIONS, "");
    if (actual !== expected) return `gave\n  ${actual}\ninstead of\n  ${expected}`;
  }
  using reader = await doc.readLock();
  if (streamed !== reader.only("/*").outerXml) return `streamed, gave ${streamed}`;
  if ((await preservedBytes(reader)).toHex() !== bytes.toHex()) return "was not preserved";
  using saved = parse(reader.serialize());
  return await canonicalForm(saved) === actual ? undefined : "changed when it was saved";
}

const [given] = Deno.args;
if (given === undefined) {
  console.error("Usage: deno task conformance <folder with manifest.json>");
  Deno.exit(2);
}
const manifest = given.endsWith(".json") ? given : join(given, "manifest.json");
const cases: Case[] = JSON.parse(await Deno.readTextFile(manifest));
let failed = 0;
for (const entry of cases) {
  const fault = await check(dirname(manifest), entry).catch((error) => `threw ${error}`);
  if (fault === undefined) continue;
  failed++;
  console.log(`FAIL ${entry.id} (${entry.path}): ${fault}`);
}
console.log(`${cases.length - failed} passed, ${failed} failed`);
Deno.exit(failed > 0 || cases.length === 0 ? 1 : 0);
