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

function freeAddress(): string {
  using listener = Deno.listen({ hostname: "127.0.0.1", port: 0 });
  return `127.0.0.1:${listener.addr.port}`;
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

async function findLeader() {
  for (let tries = 0; tries < 600; tries++) {
    for (const member of members) {
      const status = await fetch(`http://${member.client}/v3/maintenance/status`, {
        method: "POST",
      })
        .then((response) => response.json()).catch(() => undefined);
      if (status?.leader && status.leader === status.header.member_id) return member;
    }
    await new Promise((resolve) => setTimeout(resolve, 50));
  }
  throw new Error("etcd has elected no leader");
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
await client.put(new Transaction().create(accounts[0], "100").create(accounts[1], "0"));

async function moveCoins(count: number): Promise<void> {
  while (count > 0) {
    const { status, message } = await client.modify(accounts, async (objects, transaction) => {
      for (const [name, amount] of [[accounts[0], -1], [accounts[1], 1]] as const) {
        const account = objects.get(name)!;
        transaction.update(name, account.uuid, `${await account.json<number>() + amount}`);
      }
    });
    if (status === "processed") count--;
    // Any other status means that nothing was written, so it is safe to try again.
    else if (status === "unknown") throw new Error(message);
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
