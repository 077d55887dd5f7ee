// Stops a running statement. The protocol has no way but KILL QUERY, from a second connection.
import { delay } from "../../../internal/delay.ts";
import type { Dialer } from "./dial.ts";
import { COMMAND } from "./protocol.ts";
import { ResultReply } from "./replies.ts";
import { type Interrupter, Wire } from "./wire.ts";

/** An expression that tells the servers behind one address apart. */
export const SERVER_NAME = "CONCAT_WS(' ', @@hostname, @@port, @@server_id)";
/** A KILL that comes before its statement has started does nothing, so it is sent again. */
const REPEAT_AFTER = 100;
const POLL_INTERVAL = 5;

export function interrupterFor(dialer: Dialer, server: string, sessionId: string): Interrupter {
  return async (isRunning, signal) => {
    const wire = new Wire(await dialer.signIn(signal));
    const reading = { isMariaDb: wire.isMariaDb, bigints: false, offset: () => 0 };
    const ask = async (text: string) => {
      const reply = new ResultReply(reading, { arrays: true });
      await wire.exchange(wire.request.clear().sql(COMMAND.query, text), reply, signal);
      return String(reply.rows);
    };
    try {
      // Behind a load balancer, the same number on another server is someone else's session.
      if (await ask(`SELECT ${SERVER_NAME}`) !== server) throw new Error("another server answered");
      for (let waited = 0; isRunning(); waited += POLL_INTERVAL) {
        if (waited % REPEAT_AFTER === 0) await ask(`KILL QUERY ${BigInt(sessionId)}`);
        if (isRunning()) await delay(POLL_INTERVAL, signal);
      }
    } finally {
      await wire.close();
    }
  };
}
