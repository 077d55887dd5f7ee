// Reads and drops unread input before a socket is closed.
import type { Reader } from "../../io/mod.ts";
import { nextTurn } from "../../internal/next_turn.ts";
import { waitBriefly } from "../../internal/wait_briefly.ts";

/**
 * How many turns of the event loop it may take to read input that has arrived already: a busy
 * runtime looks at its sockets every 61. A short timer can be due before that.
 */
const TURNS_PER_READ = 70;
/** Bounds the work if the peer goes on sending. */
const MOST_READS = 256;
const discarded = new Uint8Array(65_536);

/**
 * Closing a socket with unread input resets it, which drops output that is still on its way. So
 * this reads what has arrived, or starts to within `patience` milliseconds. It may leave a read
 * pending, which closing ends.
 */
export async function discardInput(reader: Reader, patience: number): Promise<void> {
  for (let reads = 0; reads < MOST_READS; reads++) {
    let size: number | null | undefined;
    const reading = reader.read(discarded).then((read) => size = read, () => size = null);
    if (reads === 0 && patience > 0) await waitBriefly(reading, patience);
    for (let turn = 0; size === undefined && turn < TURNS_PER_READ; turn++) await nextTurn();
    if (!size) return;
  }
}
