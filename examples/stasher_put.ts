// Creates or updates an object on the default node or, given no value, deletes it.
//
//   deno task stasher serve &
//   deno run -A examples/stasher_put.ts fruits/apple green
import { connect, Transaction } from "@scopekit/core/stasher";

async function main([name, value]: string[]): Promise<string> {
  if (name === undefined) throw new Error("Usage: stasher_put.ts <name> [value]");
  await using client = await connect();
  using found = await client.get([name]);
  const existing = found.get(name);

  const transaction = new Transaction();
  if (existing === undefined) {
    if (value === undefined) throw new Error(`${name} does not exist`);
    transaction.create(name, value);
  } else if (value === undefined) transaction.delete(name, existing.uuid);
  else transaction.update(name, existing.uuid, value);

  // If someone else has changed the object since the get, this is "rejected".
  const result = await client.put(transaction);
  if (result.status !== "processed") throw new Error(result.message);
  if (value === undefined) return `Deleted ${name}`;
  return `${existing ? "Updated" : "Created"} ${name}, with the uuid ${result.uuid}`;
}

try {
  console.log(await main(Deno.args));
} catch (error) {
  console.error((error as Error).message);
  Deno.exitCode = 1;
}
