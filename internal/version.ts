/** The package's version. `deno.json` is not at hand in every way of installing it. */
export const VERSION = "0.2.0";
