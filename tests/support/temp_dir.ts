/** A folder that is removed, with all in it, when the scope ends. */
export function tempDir(): Disposable & { path: string } {
  const path = Deno.makeTempDirSync({ prefix: "scopekit-" });
  return { path, [Symbol.dispose]: () => Deno.removeSync(path, { recursive: true }) };
}
