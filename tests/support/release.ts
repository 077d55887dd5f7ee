// The last release, from git's history, for tests and benchmarks to run beside this one.
import { noteSkip, run, succeed } from "./run.ts";

const COMMIT = "3547731";

export const HAS_RELEASE = await run("git", ["cat-file", "-e", COMMIT]).then(
  ({ code }) => code === 0,
  () => false,
);
if (!HAS_RELEASE) noteSkip("the last release is not in git's history here");

export async function unpackRelease(folder: string): Promise<void> {
  const paths = "mod.ts internal io tls http xml sql stasher";
  await succeed(run("sh", ["-c", `git archive ${COMMIT} ${paths} | tar -x -C "$0"`, folder]));
}
