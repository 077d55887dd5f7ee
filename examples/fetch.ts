// Prints a URL's status, headers and body, and exits with 1 unless it is a success.
//
//   deno run --allow-net examples/fetch.ts [--verify full|chain|none] URL
import { parseArgs } from "node:util";
import { statusClass, UserAgent, type UserAgentOptions } from "@scopekit/core/http";

async function main(): Promise<boolean> {
  const { values, positionals: [url, ...extra] } = parseArgs({
    args: Deno.args,
    options: { verify: { type: "string", default: "full" } },
    allowPositionals: true,
  });
  if (url === undefined || extra.length > 0) {
    throw new Error("Usage: fetch.ts [--verify full|chain|none] URL");
  }

  const verify = values.verify as UserAgentOptions["verify"];
  await using agent = new UserAgent({ verify, reasonPhrases: true });
  await using response = await agent.request("GET", url);
  console.log(response.status, response.statusText);
  for (const [name, value] of response.headers) console.log("%s: %s", name, value);
  console.log();
  await response.body?.pipeTo(Deno.stdout.writable, { preventClose: true });
  return statusClass(response.status) === "success";
}

try {
  if (!await main()) Deno.exitCode = 1;
} catch (error) {
  console.error(error instanceof Error ? error.message : error);
  Deno.exitCode = 1;
}
