// Prints the first line of each object that is named, from the default node.
//
//   deno task stasher serve &
//   deno run -A examples/stasher_get.ts fruits/apple fruits/pear
import { BufferedReader, fromStream } from "@scopekit/core/io";
import { connect } from "@scopekit/core/stasher";

await using client = await connect();
const { maxObjects, maxObjectSize, maxSubscriptions } = client.limits;
console.log(
  `Limits: ${maxObjects} objects and ${maxObjectSize / 2 ** 20} MiB in a transaction, ` +
    `${maxSubscriptions} subscriptions`,
);

using found = await client.get(Deno.args, { open: true });
for (const name of Deno.args) {
  const object = found.get(name);
  if (object === undefined) {
    console.log(`${name}: does not exist`);
    continue;
  }
  await using contents = new BufferedReader(fromStream(object.readable));
  console.log(`${name} (${object.uuid}): ${await contents.readLine() ?? ""}`);
}
