// `deno task bench stasher`. Every contender syncs each commit, and values have 100 bytes.
import { benchEveryday } from "./stasher/everyday.ts";
import { benchOneMachine } from "./stasher/one_machine.ts";
import { benchSharedStores } from "./stasher/shared_stores.ts";

await benchOneMachine();
await benchEveryday();
await benchSharedStores();
