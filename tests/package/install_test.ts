// The package as its users get it, from outside the checkout.
import assert from "node:assert/strict";
import { existsSync } from "node:fs";
import manifest from "../../deno.json" with { type: "json" };
import { POSTGRES_URL } from "../sql/databases.ts";
import { ROOT, run, runDeno, succeed } from "../support/run.ts";
import { tempDir } from "../support/temp_dir.ts";

const MODULES = ["io", "tls", "http", "sql", "xml", "stasher"];
const CONSUMER = await Deno.readTextFile(new URL("consumer.ts", import.meta.url));

async function assertConsumerRuns(
  cwd: string,
  flags: string[],
  specifier = "@scopekit/core",
): Promise<void> {
  await Deno.writeTextFile(`${cwd}/main.ts`, CONSUMER.replace("@scopekit/core", specifier));
  const args = ["run", "-A", "--check", ...flags, "main.ts", MODULES.join(), cwd, POSTGRES_URL];
  assert.deepEqual((await succeed(runDeno(args, { cwd }))).split("\n"), [...MODULES, ""]);
}

/** Lints a slip in a project whose `deno.json` is `config`, and has it fixed. */
async function assertPluginLoads(cwd: string, plugin: string, from: string, config = {}) {
  const lint = { plugins: [plugin], rules: { tags: [] } };
  await Deno.writeTextFile(`${cwd}/deno.json`, JSON.stringify({ ...config, lint }));
  const slip = `import { connect } from "${from}";\nconst db = await connect("sqlite:a");\n`;
  await Deno.writeTextFile(`${cwd}/slip.ts`, slip);
  assert.match((await runDeno(["lint", "slip.ts"], { cwd })).stderr, /scopekit\/require-using/);
  await succeed(runDeno(["lint", "--fix", "slip.ts"], { cwd }));
  assert.equal(await Deno.readTextFile(`${cwd}/slip.ts`), slip.replace("const", "await using"));
}

function serveCheckout(): Deno.HttpServer<Deno.NetAddr> {
  return Deno.serve({ hostname: "127.0.0.1", port: 0, onListen() {} }, async ({ url }) => {
    const source = await Deno.readFile(ROOT + new URL(url).pathname.slice(1));
    return new Response(source, { headers: { "content-type": "application/typescript" } });
  });
}

Deno.test("it is imported by URL, with no import map, and its command lines install", async () => {
  using folder = tempDir();
  await using server = serveCheckout();
  const origin = `http://127.0.0.1:${server.addr.port}`;
  // An earlier run may have cached other files under the same port.
  const flags = ["--no-config", `--reload=${origin}`];
  await assertConsumerRuns(folder.path, flags, `${origin}/mod.ts`);

  for (
    const [module, name, help] of [["sql", "scopekit-sql", /introspect/], [
      "stasher",
      "stasher",
      /backup/,
    ]] as const
  ) {
    const install = ["install", "-g", "-A", ...flags, "--root", folder.path, "--name", name];
    await succeed(runDeno([...install, `${origin}/${module}/cli.ts`], { cwd: folder.path }));
    const PATH = `${Deno.execPath().replace(/\/[^/]*$/, "")}:${Deno.env.get("PATH")}`;
    assert.match(
      await succeed(
        run(`${folder.path}/bin/${name}`, ["--help"], { cwd: folder.path, env: { PATH } }),
      ),
      help,
    );
  }
});

Deno.test({
  name: "it is used from a clone, through links",
  ignore: !existsSync(`${ROOT}.git`),
  async fn() {
    using folder = tempDir();
    await succeed(run("git", ["clone", "--quiet", ROOT, `${folder.path}/scopekit`]));
    await Deno.mkdir(`${folder.path}/app`);
    await Deno.writeTextFile(
      `${folder.path}/app/deno.json`,
      JSON.stringify({ links: ["../scopekit"] }),
    );
    const cwd = `${folder.path}/app`;
    await assertConsumerRuns(cwd, []);
    for (const cli of ["sql", "stasher"]) {
      const printed = runDeno(["run", "-A", `@scopekit/core/${cli}/cli`, "--version"], { cwd });
      assert.equal((await succeed(printed)).trim().split(" ")[1], manifest.version);
    }
    const links = ["../scopekit"];
    await assertPluginLoads(cwd, "jsr:@scopekit/core/lint", "@scopekit/core/sql", { links });
    await assertPluginLoads(cwd, "../scopekit/lint/mod.ts", "../scopekit/sql/mod.ts");
    const imports = { "kit/": "../scopekit/" };
    await assertPluginLoads(cwd, "../scopekit/lint/mod.ts", "kit/sql/mod.ts", { imports });
  },
});

Deno.test("it is used from its tarball, which holds no tests or benchmarks", async () => {
  using folder = tempDir();
  const cwd = folder.path;
  await succeed(
    runDeno(["pack", "--no-source-maps", "--allow-dirty", "--output", `${cwd}/core.tgz`]),
  );
  const files = (await succeed(run("tar", ["-tzf", "core.tgz"], { cwd }))).split("\n");
  assert.ok(files.includes("package/README.md"));
  assert.deepEqual(
    files.filter((path) => /\/(tests|bench|examples|\.ci)\/|_test\./.test(path)),
    [],
  );

  await Deno.writeTextFile(`${cwd}/package.json`, JSON.stringify({ type: "module" }));
  await succeed(run("npm", ["install", "--prefer-offline", "./core.tgz"], { cwd }));
  await assertConsumerRuns(cwd, []);
  await assertPluginLoads(cwd, "./node_modules/@scopekit/core/lint/mod.js", "@scopekit/core/sql");

  const cli = "node_modules/@scopekit/core/sql/cli.js";
  const generate = ["generate", `${ROOT}examples/bookshop/schema.xml`, "--output", "tables.ts"];
  await succeed(runDeno(["run", "-A", cli, ...generate], { cwd }));
  await succeed(runDeno(["run", "--check", "tables.ts"], { cwd }));
});

Deno.test("the published files hold no tests or benchmarks", async () => {
  const { stderr } = await runDeno(["publish", "--dry-run", "--allow-dirty", "--no-check"]);
  const files = stderr.match(/(?<=file:\/\/)\S+(?= \()/g)!.map((path) =>
    decodeURI(path).slice(ROOT.length)
  );
  const tops = [...new Set(files.map((path) => path.split("/")[0]))].sort();
  assert.deepEqual(
    tops,
    [...MODULES, "LICENSE", "README.md", "deno.json", "docs", "internal", "lint", "mod.ts"].sort(),
  );
});

Deno.test("the root needs no permission, and each module only those that its docs name", async () => {
  using folder = tempDir();
  const files = [`--allow-read=${folder.path}`, `--allow-write=${folder.path}`];
  const runs: [flags: string[], modules: string, ...args: string[]][] = [
    [[], ""],
    [[], "io,xml,sql"],
    [["--allow-net"], "tls,http,sql", "", POSTGRES_URL],
    [files, "sql,stasher", folder.path],
  ];
  for (const [flags, modules, ...args] of runs) {
    const output = await succeed(
      runDeno(["run", "--no-prompt", ...flags, "tests/package/consumer.ts", modules, ...args]),
    );
    assert.equal(output.trim().replaceAll("\n", ","), modules);
  }
});
