// Sets the text of the one node that an XPath expression finds, and changes nothing else in the file.
// If anything goes wrong, the file stays as it was.
//
//   deno run --allow-read --allow-write examples/xml_edit.ts config.xml "//server/@port" 8443
//   deno run -RW examples/xml_edit.ts pom.xml /project/version 2.0 http://maven.apache.org/POM/4.0.0
import { parseFile, XmlSyntaxError, XPathError } from "@scopekit/core/xml";

const [path, expression, text, defaultNamespace] = Deno.args;
if (path === undefined || expression === undefined || text === undefined) {
  console.error("Usage: xml_edit.ts FILE XPATH TEXT [DEFAULT_NAMESPACE]");
  Deno.exit(2);
}

try {
  using doc = await parseFile(path);
  using writer = await doc.writeLock();
  writer.toNode(writer.only(expression, { defaultNamespace }));
  writer.setText(text);
  await writer.saveFile(path, { preserve: true });
  console.log(`Changed line ${writer.line}`);
} catch (error) {
  if (!(error instanceof XmlSyntaxError || error instanceof XPathError)) throw error;
  console.error(error.message);
  Deno.exitCode = 1;
}
