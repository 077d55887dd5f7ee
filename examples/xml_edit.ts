// Sets the text of the nodes that an XPath expression finds, and saves the file. If anything goes
// wrong, the file stays as it was.
//
//   deno run --allow-read --allow-write examples/xml_edit.ts config.xml "//server/@port" 8443
import { parseFile } from "@scopekit/core/xml";

const [path, expression, text] = Deno.args;
if (path === undefined || expression === undefined || text === undefined) {
  console.error("Usage: xml_edit.ts FILE XPATH TEXT");
  Deno.exit(2);
}

using doc = await parseFile(path);
using writer = await doc.writeLock();
const nodes = writer.select(expression);
// Last first: setting an element's text removes the nodes inside it, which come after it.
for (const node of nodes.toReversed()) {
  writer.toNode(node);
  writer.setText(text);
}
if (nodes.length > 0) await writer.saveFile(path);
console.log(`Changed ${nodes.length} ${nodes.length === 1 ? "node" : "nodes"}`);
