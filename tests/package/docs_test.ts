import assert from "node:assert/strict";
import { existsSync } from "node:fs";
import { dirname, join } from "node:path";
import { ROOT, runDeno, succeed } from "../support/run.ts";
import { tempDir } from "../support/temp_dir.ts";

const PAGES = [
  "README.md",
  "CONTRIBUTING.md",
  ...[...Deno.readDirSync(`${ROOT}docs`)].map(({ name }) => `docs/${name}`).filter((page) =>
    page.endsWith(".md")
  ),
];
const read = (page: string) => Deno.readTextFileSync(ROOT + page);

Deno.test("the code in the docs type-checks", async () => {
  await succeed(runDeno(["check", "--doc-only", ...PAGES]));
});

Deno.test("the README's examples run, and print what their comments say", async () => {
  const examples = read("README.md").match(/(?<=```ts\n)[^]*?(?=```)/g)!;
  assert.ok(examples.length >= 6);
  for (const stdin of examples) {
    using folder = tempDir();
    const output = await succeed(
      runDeno(["run", "-A", "--config", `${ROOT}deno.json`, "-"], { stdin, cwd: folder.path }),
    );
    assert.deepEqual(output.trimEnd().split("\n"), stdin.match(/(?<=console\.log.*; \/\/ ).*/g));
  }
});

Deno.test("every link in the docs leads somewhere, and the README lists every page", () => {
  for (const page of PAGES) {
    for (
      const [link, path, anchor] of read(page).matchAll(/\]\((?!http)([^)#\s]*)(?:#([^)]+))?\)/g)
    ) {
      const target = path ? join(dirname(page), path) : page;
      assert.ok(existsSync(ROOT + target), `${page}: ${link}`);
      if (anchor === undefined) continue;
      const headings = read(target).match(/(?<=^#+ ).*/gm)!;
      const anchors = headings.map((text) =>
        text.toLowerCase().replace(/[^\w -]/g, "").replaceAll(" ", "-")
      );
      assert.ok(anchors.includes(anchor), `${page}: ${link}`);
    }
    assert.ok(
      page === "README.md" || read("README.md").includes(`(${page})`),
      `${page} is not listed`,
    );
  }
});
