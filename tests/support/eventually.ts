import { delay } from "../../internal/delay.ts";

/** Runs `check` until it stops throwing. The limit only ends a test that would hang. */
export async function eventually<T>(check: () => T | Promise<T>, limit = 30_000): Promise<T> {
  const deadline = Date.now() + limit;
  while (true) {
    try {
      return await check();
    } catch (error) {
      if (Date.now() > deadline) throw error;
      await delay(10);
    }
  }
}
