// Prints the rate, in MB/s, of the one parse that a new process makes. Loading is not counted.
const [library, path] = Deno.args;
const bytes = Deno.readFileSync(path!);

async function load(): Promise<() => unknown> {
  if (library === "libxml2-wasm") {
    const { XmlDocument } = await import("libxml2-wasm");
    return () => XmlDocument.fromBuffer(bytes).dispose();
  }
  const { parse } = await import("../../xml/mod.ts");
  return () => parse(bytes).close();
}

const parseOnce = await load();
const start = performance.now();
parseOnce();
console.log(bytes.length / 1e3 / (performance.now() - start));
