// Below the ports that the system hands out, so that nothing is given one before its program has
// bound it. The start is random, as test files run side by side.
let nextPort = 10_000 + Math.floor(Math.random() * 10_000);

/** A loopback port that nothing listens on, for a program that cannot be given port 0. */
export function freePort(): number {
  for (;;) {
    try {
      using listener = Deno.listen({ hostname: "127.0.0.1", port: nextPort++ });
      return listener.addr.port;
    } catch (error) {
      if (!(error instanceof Deno.errors.AddrInUse)) throw error;
    }
  }
}
