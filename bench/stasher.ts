// `deno task bench stasher`. Both sides sync every commit, and values have 100 bytes.
import { benchOneMachine } from "./stasher/one_machine.ts";

await benchOneMachine();
