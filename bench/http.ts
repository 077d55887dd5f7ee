// The server under wrk (Debian's package of that name), the agent against a server in another
// process, and the memory that a transfer of 1 GB takes on each side.
import { fileURLToPath } from "node:url";
import ky from "ky";
import { UserAgent } from "../http/mod.ts";
import { hasProgram, run } from "../tests/support/run.ts";
import { tempDir } from "../tests/support/temp_dir.ts";
import { measureTransfer } from "./http/measure_transfer.ts";
import { startServer } from "./http/start_server.ts";
import { compare, isChosen, report } from "./support/compare.ts";

const script = (name: string) => fileURLToPath(new URL(`http/${name}`, import.meta.url));
const ORDER = { book: 7, copies: 2 };
const unit = "requests/s";

await using scopekit = await startServer(script("servers.ts"), ["scopekit"]);
await using bare = await startServer(script("servers.ts"), ["bare"]);
await using hono = await startServer(script("servers.ts"), ["hono"]);
await using scopekitNode = await startServer(script("servers.ts"), ["scopekit-node"]);
await using bareNode = await startServer(script("servers.ts"), ["node"]);

async function compareServers(work: string, path: string, options: string[]): Promise<void> {
  const load = ({ url }: { url: string }) => async () => {
    const { stdout } = await run("wrk", ["-t1", "-c64", "-d1s", ...options, url + path]);
    const rate = Number(/Requests\/sec:\s*([\d.]+)/.exec(stdout)?.[1]);
    if (!rate || /Non-2xx|Socket errors/.test(stdout)) throw new Error(`wrk failed:\n${stdout}`);
    return { rate };
  };
  await compare({
    work: `Server: ${work}`,
    unit,
    ours: load(scopekit),
    peers: { "Deno.serve": load(bare), "Hono": load(hono) },
    targets: { "Deno.serve": 0.9, "Hono": 1 },
    rounds: 5,
  });
  await compare({
    work: `Server on the node engine: ${work}`,
    unit,
    ours: load(scopekitNode),
    peers: { "node:http": load(bareNode) },
    targets: { "node:http": 0.7 },
    rounds: 5,
  });
}

if (hasProgram("wrk")) {
  using folder = tempDir();
  const lua = `${folder.path}/post.lua`;
  await Deno.writeTextFile(lua, `wrk.method = "POST"\nwrk.body = '${JSON.stringify(ORDER)}'\n`);
  await compareServers("GET of a short text", "/hello", []);
  await compareServers("POST of JSON", "/order", ["-s", lua]);
} else {
  console.log("\nThe server's benchmarks are skipped: install wrk");
}

/** Four requests at a time, which is what the agent keeps idle by default. */
const repeat = (request: () => Promise<unknown>) => async () => {
  const [lanes, each] = [4, 400];
  await Promise.all(Array.from({ length: lanes }, async () => {
    for (let count = 0; count < each; count++) await request();
  }));
  return lanes * each;
};

await using agent = new UserAgent();
const [hello, order] = [`${bare.url}/hello`, `${bare.url}/order`];
const agentRace = { unit, rounds: 15 };
await compare({
  ...agentRace,
  work: "Agent: GET of a short text",
  targets: { fetch: 0.85, ky: 1 },
  ours: repeat(async () => {
    await using response = await agent.request("GET", hello);
    await response.text();
  }),
  peers: {
    fetch: repeat(async () => await (await fetch(hello)).text()),
    // The agent always has a timeout, and fetch can be given one only through a signal.
    "fetch, with a timeout": repeat(async () => {
      const controller = new AbortController();
      const timer = setTimeout(() => controller.abort(), 60_000);
      await (await fetch(hello, { signal: controller.signal })).text();
      clearTimeout(timer);
    }),
    ky: repeat(() => ky.get(hello).text()),
  },
});

const post = (body: BodyInit) =>
  fetch(order, { method: "POST", headers: { "content-type": "application/json" }, body });
await compare({
  ...agentRace,
  work: "Agent: POST of JSON",
  targets: { fetch: 0.75, ky: 1 },
  ours: repeat(async () => {
    await using response = await agent.request("POST", order, { json: ORDER });
    await response.json();
  }),
  peers: {
    "fetch": repeat(async () => await (await post(JSON.stringify(ORDER))).json()),
    // The one way to keep fetch from sending a POST twice.
    "fetch, with a Blob": repeat(async () =>
      await (await post(new Blob([JSON.stringify(ORDER)]))).json()
    ),
    "ky": repeat(() => ky.post(order, { json: ORDER }).json()),
  },
});

for (const direction of ["upload", "download"]) {
  for (const transport of ["fetch", "node"]) {
    const work = `Memory: 1 GB ${direction} through ${transport}`;
    if (!isChosen(work)) continue;
    for (const [side, value] of Object.entries(await measureTransfer(direction, transport))) {
      report(`${work}, ${side}`, { value, unit: "MB", most: 150 });
    }
  }
}
