// Parses and saves until the code is compiled, and then collects as an idle process does.
import { parse } from "../../xml/mod.ts";

declare const gc: () => void;

async function work(): Promise<void> {
  using doc = parse(`<r>${'<e a="1">é&#65;</e>'.repeat(5000)}</r>`);
  using reader = await doc.readLock();
  reader.serialize();
}

for (let round = 0; round < 10; round++) await work();
for (let round = 0; round < 5; round++) {
  await new Promise((resolve) => setTimeout(resolve));
  gc();
}
