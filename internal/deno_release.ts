/** Whether the runtime is this release, such as "2.8.0", or a later one. */
export function isDenoAtLeast(release: string): boolean {
  const rank = (text: string) =>
    text.split(".", 3).reduce((sum, part) => sum * 1_000 + parseInt(part), 0);
  return rank(Deno.version.deno) >= rank(release);
}
