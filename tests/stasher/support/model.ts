import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import * as fc from "fast-check";
import { type Change, type Client, Transaction } from "../../../stasher/mod.ts";
import { take } from "./fixtures.ts";

// Names that sort around the slash, and differently in UTF-8 and UTF-16.
const NAMES = ["a", "a.", "a0", "a/b", "a/b/c", "a/\0", "A", "\uff5e", "😀", "😀/..", "\ufeffb/c"];

const step = fc.record({
  action: fc.constantFrom("write", "write", "write", "delete", "check"),
  name: fc.constantFrom(...NAMES),
  isStale: fc.integer({ min: 0, max: 5 }).map((n) => n === 0),
  value: fc.oneof(
    { weight: 15, arbitrary: fc.string({ unit: "binary" }) },
    fc.string({ minLength: 1, maxLength: 1 }).map((text) => text.repeat(33_000)),
  ),
});
const transaction = fc.uniqueArray(step, { selector: ({ name }) => name, maxLength: 4 });
/** The transactions of one round are sent without waiting, so they meet in a group commit. */
const rounds = fc.array(fc.array(transaction, { minLength: 1, maxLength: 5 }), { maxLength: 6 });

/** Runs random transactions on a client and on a map, and compares all that can be seen. */
export async function checkAgainstModel(client: Client, numRuns: number): Promise<void> {
  let run = 0;
  await fc.assert(
    fc.asyncProperty(rounds, async (rounds) => {
      const root = `model/${run++}/`;
      const model = new Map<string, { uuid: string; value: string }>();
      using subscription = await client.subscribe(root);
      for (const round of rounds) {
        const planned = round.map((steps) =>
          steps.map(({ name, isStale, action, value }, index) => {
            const present = model.get(root + name)?.uuid;
            const wrong = present !== undefined && index % 2 ? undefined : crypto.randomUUID();
            const expected = isStale ? wrong : present;
            action = action === "delete" && expected === undefined ? "check" : action;
            // An upload would let later puts overtake this one.
            if (round.length > 1) value = [...value].slice(0, 100).join("");
            return { name: root + name, action, expected, value };
          })
        );
        const results = await Promise.all(planned.map((steps) => {
          const transaction = new Transaction();
          for (const { action, name, expected, value } of steps) {
            if (action === "check") transaction.check(name, expected ?? null);
            else if (action === "delete") transaction.delete(name, expected!);
            else if (expected === undefined) transaction.create(name, value);
            else transaction.update(name, expected, value);
          }
          return client.put(transaction);
        }));
        const changes: Change[] = [];
        planned.forEach((steps, index) => {
          const { status, uuid, conflicts } = results[index]!;
          const stale = steps.filter(({ name, expected }) => model.get(name)?.uuid !== expected);
          assert.deepEqual(conflicts, stale.map(({ name }) => name));
          assert.equal(status, stale.length > 0 ? "rejected" : "processed");
          for (const { action, name, value } of status === "processed" ? steps : []) {
            if (action === "write") model.set(name, { uuid: uuid!, value });
            if (action === "delete") model.delete(name);
            if (action !== "check") changes.push({ name, uuid: action === "write" ? uuid! : null });
          }
        });
        assert.deepEqual(await take(subscription, changes.length), changes);
      }

      using found = await client.get(NAMES.map((name) => root + name), { open: true });
      const actual = new Map();
      for (const [name, object] of found) {
        actual.set(name, { uuid: object.uuid, value: await object.text() });
        assert.equal(object.size, Buffer.byteLength(model.get(name)!.value));
      }
      assert.deepEqual(actual, model);
      for (const prefix of [root, `${root}a/`, `${root}😀/`]) {
        const children = [...model.keys()].filter((name) => name.startsWith(prefix))
          .map((name) => prefix + /^[^/]*\/?/.exec(name.slice(prefix.length))![0])
          .sort((a, b) => Buffer.compare(Buffer.from(a), Buffer.from(b)));
        assert.deepEqual(await Array.fromAsync(client.list(prefix)), [...new Set(children)]);
      }
    }),
    { seed: 7, numRuns },
  );
}
