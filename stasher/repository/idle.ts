/**
 * Pauses background work, without keeping the process alive. It ends early, with false, when the
 * signal aborts.
 */
export function idle(duration: number, signal: AbortSignal): Promise<boolean> {
  if (signal.aborted) return Promise.resolve(false);
  return new Promise((resolve) => {
    const end = () => {
      clearTimeout(timer);
      signal.removeEventListener("abort", end);
      resolve(!signal.aborted);
    };
    const timer = setTimeout(end, duration);
    Deno.unrefTimer(timer);
    signal.addEventListener("abort", end);
  });
}
