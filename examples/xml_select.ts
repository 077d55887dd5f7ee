// Prints the nodes that an XPath expression finds in a file, or the expression's value.
//
//   deno run --allow-read examples/xml_select.ts catalog.xml "//book[price > 10]/title"
//   deno run --allow-read examples/xml_select.ts feed.xml "//a:title" a=http://www.w3.org/2005/Atom
import { parseFile, XmlSyntaxError, XPathError } from "@scopekit/core/xml";

const [path, expression, ...bindings] = Deno.args;
if (path === undefined || expression === undefined) {
  console.error("Usage: xml_select.ts FILE XPATH [PREFIX=NAMESPACE]...");
  Deno.exit(2);
}
const namespaces = Object.fromEntries(bindings.map((binding) => binding.split(/=(.*)/s)));

try {
  using doc = await parseFile(path);
  using reader = await doc.readLock();
  const result = reader.evaluate(expression, { namespaces });
  if (!Array.isArray(result)) console.log(result);
  else {for (const node of result) {
      console.log(`${node.line}\t${node.path}\t${JSON.stringify(node.text)}`);
    }}
} catch (error) {
  const isUsers = [XmlSyntaxError, XPathError, Deno.errors.NotFound].some((type) =>
    error instanceof type
  );
  if (!isUsers) throw error;
  console.error((error as Error).message);
  Deno.exitCode = 1;
}
