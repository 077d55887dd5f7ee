// Prints the records of an XML file of any size as lines of JSON. The file may be gzipped.
//
//   deno run --allow-read examples/xml_records.ts catalog.xml.gz /catalog/book
import { records, XmlSyntaxError, XPathError } from "@scopekit/core/xml";

const [fileName, path, defaultNamespace] = Deno.args;
if (fileName === undefined || path === undefined) {
  console.error("Usage: xml_records.ts FILE PATH [DEFAULT_NAMESPACE]");
  Deno.exit(2);
}

const source = fileName.endsWith(".gz")
  ? (await Deno.open(fileName)).readable.pipeThrough(new DecompressionStream("gzip"))
  : fileName;
try {
  for await (const record of records(source, path, { fileName, defaultNamespace })) {
    console.log(JSON.stringify(record.toObject()));
  }
} catch (error) {
  if (!(error instanceof XmlSyntaxError || error instanceof XPathError)) throw error;
  console.error(error.message);
  Deno.exitCode = 1;
}
