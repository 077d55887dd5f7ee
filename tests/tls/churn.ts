// Opens and disposes of many sessions, a tenth of them by a throw, and prints what that left.
// Arguments: the client's engine, the server's engine, and the count.
import { delay } from "../../internal/delay.ts";
import { gnutls, MemorySessionCache } from "../../tls/gnutls/mod.ts";
import { connect } from "../../tls/mod.ts";
import { caCerts, ENGINES, listenLocally } from "./support.ts";

const [client, server] = Deno.args.map((arg) => ENGINES.find(({ name }) => name === arg)?.engine);
const count = Number(Deno.args[2]);
const SIDE_BY_SIDE = 10;
const thrown = new Error("thrown");

const sessionCache = server === gnutls ? new MemorySessionCache({ size: 10 }) : undefined;
await using listener = listenLocally({ engine: server, sessionCache });
let sessionData: Uint8Array | undefined;

async function visit(index: number): Promise<void> {
  const options = { port: listener.port, caCerts, engine: client };
  await using near = await connect({
    ...options,
    sessionData: index % 4 ? sessionData : undefined,
  });
  await using far = await listener.accept();
  if (client === gnutls) sessionData = near.sessionData();
  await far.write(new Uint8Array(100));
  if (index % 10 === 0) throw thrown;
}

/** Gives the memory outside the JavaScript heap afterwards, in MB. */
async function churn(count: number): Promise<number> {
  await Promise.all(Array.from({ length: SIDE_BY_SIDE }, async (_, lane) => {
    for (let index = lane; index < count; index += SIDE_BY_SIDE) {
      await visit(index).catch((error) => error === thrown || Promise.reject(error));
    }
  }));
  (globalThis as { gc?(): void }).gc?.();
  const { rss, heapTotal } = Deno.memoryUsage();
  return (rss - heapTotal) / 1e6;
}

/** Leaves out Unix sockets: the runtime opens a pair of its own some time after it starts. */
function countDescriptors(): number {
  const unix = Deno.readTextFileSync("/proc/net/unix").split("\n").map((row) => row.split(/ +/)[6]);
  return [...Deno.readDirSync("/proc/self/fd")].filter(({ name }) => {
    try {
      return !unix.includes(
        /^socket:\[(\d+)/.exec(Deno.readLinkSync(`/proc/self/fd/${name}`))?.[1] ?? "-",
      );
    } catch {
      return false; // It has been closed meanwhile.
    }
  }).length;
}

const before = countDescriptors();
const early = await churn(count / 4);
const growth = await churn(count * 3 / 4) - early;
// Native sockets close in the background.
for (let tries = 0; countDescriptors() > before && tries < 1_000; tries++) await delay(10);
console.log(JSON.stringify({ descriptors: countDescriptors() - before, growth }));
