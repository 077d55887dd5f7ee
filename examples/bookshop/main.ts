// A small service made of all six modules. README.md, beside this file, is its map.
import { parseArgs } from "node:util";
import { type ShopOptions, startShop } from "./shop.ts";
import { tour } from "./tour.ts";

const HELP = `Usage: deno task demo [catalogue.xml] [postgres://… | mysql://…] [options]

Takes a tour of the bookshop, on the sample catalogue and the embedded stores unless others are named.

  --serve            Keep it running instead, until Ctrl-C.
  --port <number>    Default: any that is free.
  --data <folder>    Where the embedded stores stay. Default: a temporary folder.

The user is "shop". The password is BOOKSHOP_PASSWORD, or else a new one that is printed.`;

async function main(): Promise<void> {
  const { values, positionals } = parseArgs({
    args: Deno.args,
    allowPositionals: true,
    options: {
      serve: { type: "boolean" },
      port: { type: "string", default: "0" },
      data: { type: "string" },
      help: { type: "boolean", short: "h" },
    },
  });
  if (values.help) return console.log(HELP);
  const { urls = [], files = [] } = Object.groupBy(
    positionals,
    (given) => /^\w+:\/\//.test(given) ? "urls" : "files",
  );
  if (urls.length > 1 || files.length > 1) throw new Error(HELP);

  await using scope = new AsyncDisposableStack();
  const givenPassword = Deno.env.get("BOOKSHOP_PASSWORD");
  const password = givenPassword || crypto.randomUUID();
  const options: ShopOptions = {
    directory: values.data ??
      scope.adopt(await Deno.makeTempDir(), (path) => Deno.remove(path, { recursive: true })),
    database: urls[0],
    catalogue: files[0],
    port: Number(values.port),
    users: { shop: password },
  };
  if (!values.serve) return await tour(options);

  const server = await startShop(scope, options);
  for (const signal of ["SIGINT", "SIGTERM"] as const) Deno.addSignalListener(signal, server.stop);
  console.log(`The shop is open at ${server.urls[0]}, with a certificate that it signed itself.`);
  console.log(
    `The user is "shop", and the password ${givenPassword ? "BOOKSHOP_PASSWORD" : password}`,
  );
  await server.finished;
}

try {
  await main();
} catch (error) {
  console.error("%s", error instanceof Error ? error.message : error);
  Deno.exitCode = 1;
}
