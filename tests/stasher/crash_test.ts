import assert from "node:assert/strict";
import { delay } from "../../internal/delay.ts";
import { Rig, seededRandom } from "./support/fixtures.ts";
import { NodeProcess } from "./support/node_process.ts";
import { tally, Workload } from "./support/workload.ts";

Deno.test("a node that is killed 20 times under writers keeps every promise", async () => {
  await using rig = new Rig();
  const node = rig.use(await NodeProcess.start(rig.folder()));
  const connect = () => rig.connect(node.directory, { settleTimeout: 60_000 });
  const clients = [await connect(), await connect(), await connect()];
  const workload = rig.use(await Workload.start(clients, { pause: 0 }));
  const random = seededRandom(1);
  for (let kills = 0; kills < 20; kills++) {
    await workload.served(clients.slice(0, 1));
    await delay(random() * 20);
    await node.kill();
    await node.start();
  }
  const history = await workload.verify();
  const { processed, disconnected, unknown } = tally(history);
  assert.ok(processed! > 20 && disconnected! > 0, "the kills met no puts");
  assert.equal(unknown, undefined);
  assert.ok(history.subscriptions.flat().every(({ resync }) => !resync));
  assert.equal(node.log, "");
});
