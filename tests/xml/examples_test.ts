import assert from "node:assert/strict";
import { runDeno, runExample } from "../support/run.ts";
import { tempDir } from "../support/temp_dir.ts";

const CONFIG = '<config xmlns:p="urn:p">\n  <!-- ports -->\n  <p:server port="80"/>\n</config>\n';

Deno.test("xml_select.ts prints the nodes that an expression finds", async () => {
  using folder = tempDir();
  const path = `${folder.path}/config.xml`;
  await Deno.writeTextFile(path, CONFIG);
  assert.equal(
    await runExample("xml_select.ts", [path, "//q:*/@port", "q=urn:p"]),
    '3\t/config/p:server/@port\t"80"\n',
  );
  const { code, stderr } = await runDeno([
    "run",
    `--allow-read=${path}`,
    "examples/xml_select.ts",
    path,
    "//[",
  ]);
  assert.equal(code, 1);
  assert.match(stderr, /^Cannot evaluate XPath/);
});

Deno.test("xml_edit.ts changes a file, and needs no more than its folder", async () => {
  using folder = tempDir();
  const path = `${folder.path}/config.xml`;
  await Deno.writeTextFile(path, CONFIG);
  const permissions = [`--allow-read=${folder.path}`, `--allow-write=${folder.path}`];
  const { stdout, stderr } = await runDeno([
    "run",
    ...permissions,
    "examples/xml_edit.ts",
    path,
    "//@port",
    "8443",
  ]);
  assert.equal(stdout, "Changed line 3\n", stderr);
  assert.equal(await Deno.readTextFile(path), CONFIG.replace("80", "8443"));
});

Deno.test("xml_records.ts prints the records of a gzipped file", async () => {
  using folder = tempDir();
  const path = `${folder.path}/config.xml.gz`;
  await Deno.writeFile(path, new Response(CONFIG).body!.pipeThrough(new CompressionStream("gzip")));
  assert.equal(await runExample("xml_records.ts", [path, "/config/p:server"]), '{"@port":"80"}\n');
});
