// Which release of Deno this is. One that is too old is named as the first module loads, since its
// faults would mislead.

/** Whether the runtime is this release, such as "2.8.0", or a later one. */
export function isDenoAtLeast(release: string): boolean {
  const rank = (text: string) =>
    text.split(".", 3).reduce((sum, part) => sum * 1_000 + parseInt(part), 0);
  return rank(Deno.version.deno) >= rank(release);
}

if (!isDenoAtLeast("2.7.0")) {
  console.error(
    `scopekit: Deno ${Deno.version.deno} is too old: 2.7 or later is needed. Run "deno upgrade"`,
  );
}
