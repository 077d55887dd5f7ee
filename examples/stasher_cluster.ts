// Starts three etcd members and two nodes on this machine, kills the leader and a node while money
// moves between two accounts, and shows that nothing is lost. It needs `etcd` on the PATH.
//
//   deno run -A examples/stasher_cluster.ts
import { BufferedReader, fromStream } from "@scopekit/core/io";
import { connect, Transaction } from "@scopekit/core/stasher";

await using scope = new AsyncDisposableStack();
const folder = await Deno.makeTempDir();
scope.defer(() => Deno.remove(folder, { recursive: true }));

/** Starts a program, and gives its output and a way to kill it. The scope's end kills it too. */
function start(program: string, args: string[]) {
  const child = new Deno.Command(program, { args, stdout: "piped", stderr: "null" }).spawn();
  let killed: Promise<unknown> | undefined;
  const kill = async () => void await (killed ??= (child.kill("SIGKILL"), child.status));
  scope.defer(kill);
  return { output: scope.use(new BufferedReader(fromStream(child.stdout))), kill };
}

const pause = () => new Promise((resolve) => setTimeout(resolve, 50));

// Not port 0: the system could hand that port out again before etcd has bound it.
let nextPort = 20_000 + Math.floor(Math.random() * 10_000);
function freeAddress(): string {
  for (;;) {
    try {
      using listener = Deno.listen({ hostname: "127.0.0.1", port: nextPort++ });
      return `127.0.0.1:${listener.addr.port}`;
    } catch (error) {
      if (!(error instanceof Deno.errors.AddrInUse)) throw error;
    }
  }
}

const addresses = ["a", "b", "c"].map((name) => ({
  name,
  client: freeAddress(),
  peer: freeAddress(),
}));
const members = addresses.map(({ name, client, peer }) => ({
  name,
  client,
  ...start("etcd", [
    `--name=${name}`,
    `--data-dir=${folder}/etcd-${name}`,
    `--listen-client-urls=http://${client}`,
    `--advertise-client-urls=http://${client}`,
    `--listen-peer-urls=http://${peer}`,
    `--initial-advertise-peer-urls=http://${peer}`,
    `--initial-cluster=${addresses.map(({ name, peer }) => `${name}=http://${peer}`)}`,
  ]),
}));

/** The leader, once every member knows it: with fewer, its death would end the cluster. */
async function findLeader() {
  for (let tries = 0; tries < 600; tries++) {
    const statuses = await Promise.all(
      members.map(({ client }) =>
        fetch(`http://${client}/v3/maintenance/status`, { method: "POST" })
          .then((response) => response.json()).catch(() => undefined)
      ),
    );
    const leader = statuses.findIndex((status) => status?.leader === status?.header?.member_id);
    if (statuses.every((status) => status?.leader) && leader >= 0) return members[leader]!;
    await pause();
  }
  throw new Error("The three etcd members have not agreed on a leader");
}

await findLeader();
const store = `etcd://${members.map(({ client }) => client)}`;
const cli = import.meta.resolve("@scopekit/core/stasher/cli");
const directories = [`${folder}/node-1`, `${folder}/node-2`];
const nodes = directories.map((directory) =>
  start(Deno.execPath(), ["run", "-A", cli, "serve", directory, "--store", store])
);
for (const node of nodes) await node.output.readLine();
console.log("Three etcd members and two nodes are up");

await using client = await connect(directories);
const accounts = ["accounts/ada", "accounts/bob"] as const;
const opened = await client.put(
  new Transaction().create(accounts[0], "100").create(accounts[1], "0"),
);
if (opened.status !== "processed") throw new Error(opened.message);

async function moveCoins(count: number): Promise<void> {
  const deadline = Date.now() + 60_000;
  while (count > 0) {
    const { status, message } = await client.modify(accounts, async (objects, transaction) => {
      for (const [name, amount] of [[accounts[0], -1], [accounts[1], 1]] as const) {
        const account = objects.get(name)!;
        transaction.update(name, account.uuid, `${await account.json<number>() + amount}`);
      }
    });
    if (status === "processed") count--;
    else if (status === "unknown" || Date.now() > deadline) throw new Error(message);
    // Any other status means that nothing was written, so it is safe to try again.
    else await pause();
  }
}

await moveCoins(10);
const leader = await findLeader();
const moving = moveCoins(20);
await Promise.all([leader.kill(), nodes[0]!.kill()]);
console.log("Killed the etcd leader, and the node that the client was using");
await moving;

using found = await client.get(accounts, { open: true });
console.log("After 30 transfers:");
for (const [name, account] of found) console.log(`  ${name} has ${await account.text()}`);
