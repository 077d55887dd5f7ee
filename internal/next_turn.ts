// Lets the event loop run before the caller goes on.
import { setImmediate } from "node:timers";

/** Waits for the next turn of the event loop. */
export function nextTurn(): Promise<void> {
  return new Promise((resolve) => setImmediate(resolve));
}
