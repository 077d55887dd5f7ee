// Prints the memory that a parsed file keeps, as a multiple of its size. Needs --expose-gc.
import { parse } from "../../xml/mod.ts";
import { delay } from "../../internal/delay.ts";

declare function gc(): void;

async function liveBytes(): Promise<number> {
  // Array buffers are freed a little after the collection that finds them dead.
  for (let round = 0; round < 3; round++) {
    gc();
    await delay(10);
  }
  const { heapUsed, external } = Deno.memoryUsage();
  return heapUsed + external;
}

const COPIES = 4;
const bytes = await Deno.readFile(Deno.args[0]!);
using documents = new DisposableStack();
// The first parse also compiles the parser.
documents.use(parse(bytes));
const before = await liveBytes();
for (let copy = 0; copy < COPIES; copy++) documents.use(parse(bytes));
console.log((await liveBytes() - before) / COPIES / bytes.length);
