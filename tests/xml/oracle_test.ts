import assert from "node:assert/strict";
import { ParseOption, XmlDocument, type XmlNode as TheirNode } from "libxml2-wasm";
import type { XPathValue } from "../../xml/mod.ts";
import { hasProgram, run } from "../support/run.ts";
import { NAMESPACES, Random, randomDocument, randomExpression } from "./generate.ts";
import { readRoot, writeRoot } from "./support.ts";

// The package does not export the function that writes a node's path.
const internals = new URL("libxml2.mjs", import.meta.resolve("libxml2-wasm")).href;
const { xmlGetNodePath } = await import(internals);

const TYPES: Record<string, string> = {
  XmlDocumentNode: "document_node",
  XmlElement: "element_node",
  XmlAttribute: "attribute_node",
  XmlText: "text_node",
  XmlCData: "cdata_section_node",
  XmlComment: "comment_node",
  XmlProcessingInstructionNode: "pi_node",
};

function parseWithLibxml2(text: string): XmlDocument {
  const option = ParseOption.XML_PARSE_NOENT | ParseOption.XML_PARSE_DTDATTR;
  return XmlDocument.fromString(text, { option });
}

function ours(value: XPathValue): unknown {
  if (typeof value === "number") return value + 0;
  return Array.isArray(value) ? value.map(({ type, path, text }) => [type, path, text]) : value;
}

function theirs(value: TheirNode[] | string | number | boolean): unknown {
  if (typeof value === "number") return value + 0;
  if (!Array.isArray(value)) return value;
  return value.map((
    node,
  ) => [TYPES[node.constructor.name], xmlGetNodePath(Reflect.get(node, "_nodePtr")), node.content]);
}

Deno.test("generated documents have the nodes, types and paths that libxml2 finds", async () => {
  for (let seed = 0; seed < 200; seed++) {
    const text = randomDocument(new Random(seed));
    using reader = await readRoot(text);
    using oracle = parseWithLibxml2(text);
    const all = "/node() | /*//node() | //@*";
    assert.deepEqual(ours(reader.evaluate(all)), theirs(oracle.eval(all)), text);
  }
});

Deno.test("generated XPath expressions give what libxml2 gives, before and after an edit", async () => {
  for (let seed = 0; seed < Number(Deno.env.get("XML_SEEDS") ?? 60); seed++) {
    const random = new Random(seed);
    using writer = await writeRoot(randomDocument(random));
    // An edit changes how document order is found. Without a DTD, libxml2's axes cannot stray into it.
    if (seed % 2 === 1) {
      writer.appendElement("a", { at: "child" }).appendComment("c", { at: "before" });
    }
    // libxml2's preceding axis can miss the document's first child, if that has children.
    writer.toRoot();
    const text = writer.appendComment("first", { at: "before" }).setDoctype(null).serialize();
    using oracle = parseWithLibxml2(text);
    writer.toRoot();
    for (let round = 0; round < 50; round++) {
      const expression = randomExpression(random);
      assert.deepEqual(
        ours(writer.evaluate(expression, { namespaces: NAMESPACES })),
        theirs(oracle.root.eval(expression, NAMESPACES)),
        `seed ${seed}: ${expression}`,
      );
    }
  }
});

Deno.test("where libxml2 departs from XPath 1.0, the specification wins", async () => {
  const text = '<r><a x="1"><b/></a><c/></r><!--z-->';
  using reader = await readRoot(text);
  using oracle = parseWithLibxml2(text);
  const cases: [string, string | number][] = [
    // Section 4.2: as many digits as tell the number from every other, and no exponent.
    ["string(1 div 3)", "0.3333333333333333"],
    ["string(1000000 * 1000000 * 1000000 * 1000)", "1000000000000000000000"],
    ["string(1 div 10000000)", "0.0000001"],
    // Section 4.4: a number has no exponent.
    ["number('1e3')", NaN],
    // Section 5: an element's attributes come before its children.
    ["count(//@x/following::*)", 2],
    // Section 2.2: all that comes before a node, but its ancestors, precedes it.
    ["count(/comment()/preceding::*)", 4],
  ];
  for (const [expression, expected] of cases) {
    assert.equal(reader.evaluate(expression), expected);
    assert.notEqual(oracle.eval(expression), expected, expression);
  }
});

Deno.test({
  name: "xmllint finds a saved document the same as its source",
  ignore: !hasProgram("xmllint"),
  async fn() {
    for (let seed = 0; seed < 10; seed++) {
      const text = randomDocument(new Random(seed));
      using reader = await readRoot(text);
      const [before, after] = await Promise.all(
        [text, reader.serialize()].map((stdin) => run("xmllint", ["--c14n", "-"], { stdin })),
      );
      assert.equal(after!.code, 0);
      assert.equal(after!.stdout, before!.stdout);
    }
  },
});
