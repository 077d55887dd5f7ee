// Three processes elect a leader with a lock. The leader is killed, and another takes its place.
// They share a directory, so there is no node to run.
//
//   deno run -A examples/stasher_leader.ts
import { open, Transaction } from "@scopekit/core/stasher";

/** One of the three. It leads once it has the lock, and for as long as it keeps it. */
async function stand(directory: string, name: string): Promise<void> {
  await using client = await open(directory, { shared: true });
  await using _member = await client.hold(`members/${name}`, "", { ttl: 2_000 });
  while (true) {
    await using lock = await client.lock("election", { ttl: 2_000 });
    // A leader that has been replaced without noticing cannot make this put.
    const announcement = new Transaction().holding(lock)
      .set("leader", JSON.stringify({ name, token: lock.token }));
    if ((await client.put(announcement)).status !== "processed") continue;
    // The leader's work goes here. It must stop when `lock.lost` aborts.
    const { lost } = lock;
    if (!lost.aborted) await new Promise((resolve) => lost.addEventListener("abort", resolve));
  }
}

async function demonstrate(): Promise<void> {
  await using scope = new AsyncDisposableStack();
  const directory = await Deno.makeTempDir();
  scope.defer(() => Deno.remove(directory, { recursive: true }));
  const client = scope.use(await open(directory, { shared: true }));
  const processes = new Map(["ada", "bob", "eve"].map((name) => {
    const args = ["run", "-A", import.meta.url, directory, name];
    return [name, scope.use(new Deno.Command(Deno.execPath(), { args }).spawn())];
  }));

  using members = await client.subscribe("members/", { initial: true });
  const present = new Set<string>();
  for await (const { name, uuid } of members) if (uuid && present.add(name).size === 3) break;
  console.log("Three processes stand for election");

  using leaders = client.watch("leader");
  let killed: string | undefined;
  for await (const object of leaders) {
    if (object === undefined) continue;
    const { name, token } = await object.json<{ name: string; token: number }>();
    console.log(`${name} leads, with the token ${token}`);
    if (killed !== undefined) break;
    processes.get(killed = name)!.kill("SIGKILL");
    console.log(`${name} is killed`);
  }
}

const [directory, name] = Deno.args;
if (directory === undefined || name === undefined) await demonstrate();
else await stand(directory, name);
