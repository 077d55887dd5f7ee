// A service follows its configuration as an operator changes it, across a restart of the node.
//
//   deno run -A examples/stasher_live_config.ts
import { connect, startNode } from "@scopekit/core/stasher";

interface Config {
  greeting: string;
}

const NAME = "config/service";

await using scope = new AsyncDisposableStack();
const directory = await Deno.makeTempDir();
scope.defer(() => Deno.remove(directory, { recursive: true }));
let node = scope.use(await startNode({ directory }));

/** What the operator does, from a connection of their own. */
async function configure(config: Config): Promise<void> {
  await using operator = await connect(directory);
  const result = await operator.modify([NAME], (objects, transaction) => {
    const old = objects.get(NAME);
    if (old === undefined) transaction.create(NAME, JSON.stringify(config));
    else transaction.update(NAME, old.uuid, JSON.stringify(config));
  });
  if (result.status !== "processed") throw new Error(result.message);
}

const events = [
  () => configure({ greeting: "Good morning" }),
  async () => {
    console.log("The node restarts");
    await node.close();
    node = scope.use(await startNode({ directory }));
    await configure({ greeting: "Good evening" });
  },
];

await using service = await connect(directory);
using configs = service.watch(NAME);
for await (const object of configs) {
  const config = await object?.json<Config>() ?? { greeting: "Hello" };
  console.log(`The service says: ${config.greeting}`);

  const event = events.shift();
  if (event === undefined) break;
  await event();
}
