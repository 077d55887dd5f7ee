// Bounds how long a disposal waits, and logs its failures instead of throwing them.
import { logError, type LogModule } from "./log.ts";

/** How long a disposal waits for a peer before it cuts the connection, in milliseconds. */
export const RELEASE_TIMEOUT = 2_000;

/**
 * Waits a bounded time for a step of a disposal. A failure is logged under `message` and dropped,
 * so that it cannot hide an error that is unwinding. Tells whether the step succeeded.
 */
export async function settleRelease(
  step: Promise<unknown>,
  options: { module: LogModule; message: string; timeout?: number },
): Promise<boolean> {
  const { module, message, timeout = RELEASE_TIMEOUT } = options;
  const expiry = Promise.withResolvers<never>();
  const timer = setTimeout(
    () => expiry.reject(new Deno.errors.TimedOut(`no answer in ${timeout} ms`)),
    timeout,
  );
  try {
    await Promise.race([step, expiry.promise]);
    return true;
  } catch (error) {
    logError(module, message, error);
    return false;
  } finally {
    clearTimeout(timer);
  }
}
