// Follows docs/guide.md in an empty folder.
import assert from "node:assert/strict";
import { dirname, relative } from "node:path";
import { BufferedReader, fromStream } from "../../io/mod.ts";
import { freePort } from "../support/free_port.ts";
import { ROOT, runDeno, succeed } from "../support/run.ts";
import { tempDir } from "../support/temp_dir.ts";

/** Saves each block of code under the last file name that stands before it. */
function writeFiles(folder: string): void {
  const guide = Deno.readTextFileSync(`${ROOT}docs/guide.md`);
  for (const [, prose, code] of guide.matchAll(/([^]*?)```.*\n([^]*?)```/g)) {
    const name = prose!.match(/(?<=`)[\w/]+\.(json|sql|ts|opml)(?=`)/g)!.at(-1)!;
    const text = code!.replace("../scopekit", relative(folder, ROOT))
      .replace("8000", String(freePort()));
    Deno.mkdirSync(dirname(`${folder}/${name}`), { recursive: true });
    Deno.writeTextFileSync(`${folder}/${name}`, text);
  }
}

Deno.test("the guide's service builds, imports, serves and passes its own test", async () => {
  using folder = tempDir();
  const cwd = folder.path;
  writeFiles(cwd);
  await succeed(runDeno(["check"], { cwd }));
  await succeed(runDeno(["lint"], { cwd }));
  await succeed(runDeno(["test", "-A"], { cwd }));
  const runImport = () => succeed(runDeno(["run", "-A", "import.ts", "feeds.opml"], { cwd }));
  for (const output of await Promise.all([runImport(), runImport()])) {
    assert.equal(output, "The list has 2 links\n");
  }

  const args = ["run", "-A", "main.ts"];
  await using server = new Deno.Command(Deno.execPath(), { args, cwd, stdout: "piped" }).spawn();
  await using output = new BufferedReader(fromStream(server.stdout));
  const page = await fetch((await output.readLine())!.replace("Open ", ""));
  assert.match(await page.text(), /PostgreSQL news/);
  server.kill("SIGINT");
  assert.equal((await server.status).code, 0);

  const script = Deno.readTextFileSync(`${cwd}/import.ts`);
  Deno.writeTextFileSync(`${cwd}/import.ts`, script.replace(/.*commit\(.*/, ""));
  assert.match((await runDeno(["lint"], { cwd })).stderr, /its writes are rolled back/);
});
