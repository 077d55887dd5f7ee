import { HttpError } from "@scopekit/core/http";
import type { Client, Value } from "@scopekit/core/stasher";

/** Creates or replaces objects, all together. */
export async function storeObjects(stash: Client, values: Record<string, Value>): Promise<void> {
  const { status } = await stash.modify(Object.keys(values), (objects, transaction) => {
    for (const [name, value] of Object.entries(values)) {
      const old = objects.get(name);
      if (old === undefined) transaction.create(name, value);
      else transaction.update(name, old.uuid, value);
    }
  });
  if (status !== "processed") throw new HttpError(503, `The store answered "${status}"`);
}
