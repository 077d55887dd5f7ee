// Says once, as the first module loads, that this Deno is too old. Its faults would mislead.

const OLDEST = { major: 2, minor: 7 };

const [major = NaN, minor = NaN] = Deno.version.deno.split(".").map(Number);
if (major < OLDEST.major || (major === OLDEST.major && minor < OLDEST.minor)) {
  const needed = `${OLDEST.major}.${OLDEST.minor} or later is needed`;
  console.error(`scopekit: Deno ${Deno.version.deno} is too old: ${needed}. Run "deno upgrade"`);
}
