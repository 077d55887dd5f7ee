// The oldest Deno that is supported, and one before it. Both come from npm, so this runs in CI alone.
import assert from "node:assert/strict";
import { relative } from "node:path";
import { POSTGRES_URL } from "../sql/databases.ts";
import { noteSkip, ROOT, run, succeed } from "../support/run.ts";
import { tempDir } from "../support/temp_dir.ts";

const [oldest, tooOld] = ["TEST_OLDEST_DENO", "TEST_TOO_OLD_DENO"].map((variable) => {
  const path = Deno.env.get(variable);
  if (!path) noteSkip("older releases of Deno are installed only by .ci/run");
  return path;
});

/** A project that links the checkout, with the `imports` entry that an older Deno needs. */
function linkedProject() {
  const folder = tempDir();
  const config = {
    links: [relative(folder.path, ROOT)],
    imports: { "@scopekit/core": "jsr:@scopekit/core" },
  };
  Deno.writeTextFileSync(`${folder.path}/deno.json`, JSON.stringify(config));
  Deno.copyFileSync(`${ROOT}tests/package/consumer.ts`, `${folder.path}/main.ts`);
  return folder;
}

Deno.test("a user's program runs on the oldest Deno", { ignore: !oldest }, async () => {
  using project = linkedProject();
  const modules = "io,tls,http,sql,xml,stasher";
  for (const database of [[], [POSTGRES_URL]]) {
    const args = ["run", "-A", "--check", "--quiet", "main.ts", modules, project.path, ...database];
    const output = await succeed(run(oldest!, args, { cwd: project.path }));
    assert.equal(output.trim().replaceAll("\n", ","), modules);
  }
});

Deno.test("an older Deno is told once that it is too old", { ignore: !tooOld }, async () => {
  using project = linkedProject();
  const { stderr } = await run(tooOld!, ["run", "--quiet", "main.ts"], { cwd: project.path });
  assert.equal(stderr.match(/Deno [\d.]+ is too old: 2\.7 or later is needed/g)?.length, 1, stderr);
});
