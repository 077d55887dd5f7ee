import assert from "node:assert/strict";
import { pathToFileURL } from "node:url";
import { createAtomicFile } from "../../io/mod.ts";
import { hasProgram, ROOT, run, runDeno } from "../support/run.ts";
import { tempDir } from "../support/temp_dir.ts";

function withOldFile() {
  const folder = tempDir();
  const file = `${folder.path}/file`;
  Deno.writeTextFileSync(file, "old");
  const names = () => [...Deno.readDirSync(folder.path)].map(({ name }) => name).sort();
  return { ...folder, file, names, read: () => Deno.readTextFileSync(file) };
}

async function replace(path: string | URL, text: string, mode?: number): Promise<void> {
  await using file = await createAtomicFile(path, { mode });
  await file.write(text);
  await file.commit();
}

Deno.test("the content appears at commit(), and not before or without it", async () => {
  using folder = withOldFile();
  {
    await using file = await createAtomicFile(folder.file);
    await file.write(new Uint8Array(200_000));
  }
  assert.deepEqual([folder.read(), folder.names()], ["old", ["file"]]);

  await using file = await createAtomicFile(pathToFileURL(folder.file));
  file.write("n");
  await ReadableStream.from(["e", "w"]).pipeTo(file.writable);
  assert.equal(folder.read(), "old");
  await Promise.all([file.commit(), file.close()]);
  assert.deepEqual([folder.read(), folder.names()], ["new", ["file"]]);
  await assert.rejects(file.commit(), Deno.errors.BadResource);
});

Deno.test("a process killed while it writes leaves the old file whole", async () => {
  using folder = withOldFile();
  const script = `import { createAtomicFile } from "./io/mod.ts";
    await using file = await createAtomicFile(Deno.args[0]);
    await file.write(new Uint8Array(1e6));
    console.log("writing");
    setInterval(() => file.write("more"), 1);
    await new Promise(() => {});`;
  const args = ["eval", script, folder.file];
  await using child = new Deno.Command(Deno.execPath(), { args, cwd: ROOT, stdout: "piped" })
    .spawn();
  for await (const _ of child.stdout) child.kill("SIGKILL");
  assert.equal((await child.status).signal, "SIGKILL");
  assert.equal(folder.read(), "old");
  assert.match(folder.names()[0]!, /^\.file\..*\.tmp$/);
});

Deno.test("a write that failed cannot be committed, awaited or not", async () => {
  using folder = withOldFile();
  const script = `import { createAtomicFile } from "./io/mod.ts";
    await using file = await createAtomicFile(Deno.args[0]);
    file.write(new Uint8Array(60e6));
    await file.commit().catch((error) => console.log(error.message));`;
  const limited = `trap '' XFSZ; ulimit -f 50000 && exec "$0" eval "$@"`;
  const { stdout, stderr } = await run("sh", ["-c", limited, Deno.execPath(), script, folder.file]);
  assert.match(stdout, /too large/, stderr);
  assert.deepEqual([folder.read(), folder.names()], ["old", ["file"]]);
});

Deno.test("the old file's mode is kept, from the first byte on, unless one is given", async () => {
  using folder = withOldFile();
  for (const mode of [0o600, 0o777]) {
    await Deno.chmod(folder.file, mode);
    await using file = await createAtomicFile(folder.file);
    assert.equal(Deno.statSync(`${folder.path}/${folder.names()[0]}`).mode! & 0o777, mode);
    await file.commit();
    assert.equal(Deno.statSync(folder.file).mode! & 0o777, mode);
  }
  await replace(folder.file, "new", 0o640);
  assert.equal(Deno.statSync(folder.file).mode! & 0o777, 0o640);
});

Deno.test({ name: "the old file's owner is kept", ignore: Deno.uid() !== 0 }, async () => {
  using folder = withOldFile();
  await Deno.chown(folder.file, 1234, 4321);
  await replace(folder.file, "new");
  const { uid, gid } = Deno.statSync(folder.file);
  assert.deepEqual([uid, gid], [1234, 4321]);
});

Deno.test("two writers to one path do not mix", async () => {
  using folder = withOldFile();
  await using a = await createAtomicFile(folder.file, { bufferSize: 1 });
  await using b = await createAtomicFile(folder.file, { bufferSize: 1 });
  for (let count = 0; count < 3; count++) await Promise.all([a.write("a"), b.write("b")]);
  await b.commit();
  assert.equal(folder.read(), "bbb");
  await a.commit();
  assert.equal(folder.read(), "aaa");
});

Deno.test("a symbolic link is followed, even to a file that is yet to be", async () => {
  using folder = withOldFile();
  for (const target of ["file", "é".repeat(127)]) {
    const link = `${folder.path}/link${target.length}`;
    await Deno.symlink(target, link);
    await replace(link, "new");
    assert.ok(Deno.lstatSync(link).isSymlink);
    assert.equal(Deno.readTextFileSync(`${folder.path}/${target}`), "new");
  }
});

Deno.test("what cannot be replaced is refused, and leaves nothing behind", async () => {
  using folder = withOldFile();
  await Deno.symlink("loop", `${folder.path}/loop`);
  await assert.rejects(replace(`${folder.path}/loop`, ""), /form a loop/);
  await assert.rejects(replace(folder.path, ""), /not a regular file/);
  await assert.rejects(replace(`${folder.path}/missing/file`, ""), /its folder does not exist/);
  await assert.rejects(createAtomicFile(folder.file, { bufferSize: 0 }), /bufferSize/);
  await using file = await createAtomicFile(`${folder.path}/taken`);
  await Deno.mkdir(`${folder.path}/taken`);
  await assert.rejects(file.commit(), Deno.errors.IsADirectory);
  assert.deepEqual(folder.names(), ["file", "loop", "taken"]);
});

Deno.test("permission for the file's folder is enough", async () => {
  using folder = withOldFile();
  const path = Deno.realPathSync(folder.path);
  const flags = ["--no-prompt", `--allow-read=${path}`, `--allow-write=${path}`];
  const { stderr } = await runDeno(["run", ...flags, "-", `${path}/file`], {
    stdin: `import { createAtomicFile } from "@scopekit/core/io";
      await using file = await createAtomicFile(Deno.args[0]);
      await file.write("new");
      await file.commit();`,
  });
  assert.equal(folder.read(), "new", stderr);
});

Deno.test("a stream that failed cannot be committed", async () => {
  using folder = withOldFile();
  await using file = await createAtomicFile(folder.file);
  const chunks = ReadableStream.from(["part", 5 as never, "rest"]);
  await assert.rejects(chunks.pipeTo(file.writable), TypeError);
  await assert.rejects(file.commit(), Deno.errors.BadResource);
  assert.deepEqual([folder.read(), folder.names()], ["old", ["file"]]);
});

Deno.test("a path that ends in a slash is not taken for a file", async () => {
  using folder = withOldFile();
  for (const name of ["file/", "new/"]) {
    await assert.rejects(createAtomicFile(`${folder.path}/${name}`), /it names a folder/);
  }
});

Deno.test("commit() takes along the chunks that writable has queued", async () => {
  for (const bufferSize of [1, 100]) {
    using folder = withOldFile();
    await using file = await createAtomicFile(folder.file, { bufferSize });
    const writer = file.writable.getWriter();
    for (const chunk of ["one ", "two ", "three"]) writer.write(chunk);
    await file.commit();
    assert.equal(folder.read(), "one two three");
    await assert.rejects(writer.write("late"), /AtomicFile is closed/);
  }
});

Deno.test("commit() throws if a queued chunk fails, or the stream was aborted", async () => {
  for (const fault of ["chunk", "abort"]) {
    using folder = withOldFile();
    await using file = await createAtomicFile(folder.file);
    const writer = file.writable.getWriter();
    const calls = Promise.allSettled([
      writer.write("part"),
      fault === "chunk" ? writer.write(5 as never) : writer.abort(),
    ]);
    await assert.rejects(file.commit(), /its writable has failed/);
    await calls;
    assert.deepEqual([folder.read(), folder.names()], ["old", ["file"]]);
  }
});

Deno.test("commit() is refused while a pipe is under way, and works after it", async () => {
  using folder = withOldFile();
  await using file = await createAtomicFile(folder.file);
  const piping = ReadableStream.from(["n", "e", "w"]).pipeTo(file.writable);
  await assert.rejects(file.commit(), /Await its pipeTo/);
  await piping;
  await file.commit();
  assert.equal(folder.read(), "new");
});

/** Commits "new" under strace, and gives the syncs and renames that it made. */
async function traceCommit(file: string, straceOptions: string[] = []) {
  using folder = tempDir();
  const script = `import { createAtomicFile } from "${pathToFileURL(ROOT)}io/mod.ts";
    await using file = await createAtomicFile(Deno.args[0]);
    await file.write("new");
    await file.commit();`;
  const watched = ["-P", file.replace(/\/[^/]*$/, "")];
  const { code, stderr } = await run("strace", [
    ...["-f", "-y", "-o", `${folder.path}/trace`, "-e", "trace=/^(f(data)?sync|rename|openat)"],
    ...straceOptions.flatMap((option) => option === "in folder" ? watched : ["-e", option]),
    ...[Deno.execPath(), "eval", "--no-config", script, file],
  ]);
  const calls = Deno.readTextFileSync(`${folder.path}/trace`).split("\n").flatMap((line) => {
    if (line.includes(" rename") && line.includes(`"${file}"`)) return ["rename"];
    const path = /sync\(\d+<([^>]+)>/.exec(line)?.[1];
    if (path === undefined || !path.startsWith(watched[1]!)) return [];
    return [path === watched[1] ? "sync folder" : "sync file"];
  });
  return { code, stderr, calls };
}

Deno.test({
  name: "commit() syncs the file and then its folder, and throws only while the old file stands",
  ignore: !hasProgram("strace"),
  async fn() {
    const outcome = async (...straceOptions: string[]) => {
      using folder = withOldFile();
      const traced = await traceCommit(Deno.realPathSync(folder.file), straceOptions);
      assert.deepEqual(folder.names(), ["file"]);
      return { ...traced, content: folder.read() };
    };
    const [plain, badFile, badFolder, unlistable] = await Promise.all([
      outcome(),
      outcome("inject=fsync,fdatasync:error=EIO"),
      outcome("in folder", "inject=fsync,fdatasync:error=EIO"),
      outcome("in folder", "inject=openat:error=EACCES"),
    ]);
    assert.deepEqual(plain.calls, ["sync file", "rename", "sync folder"]);
    assert.deepEqual([badFile.code, badFile.content, badFile.calls], [1, "old", ["sync file"]]);
    assert.deepEqual([badFolder.code, badFolder.content], [0, "new"]);
    assert.match(badFolder.stderr, /Cannot sync the folder/);
    assert.deepEqual(unlistable, { code: 0, stderr: "", calls: [], content: "new" });
  },
});
