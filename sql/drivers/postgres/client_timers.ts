// The client's timers.
type Timer = ReturnType<typeof setTimeout>;

/**
 * The timers of one client, so that none outlasts it. After it cancels a batch the client forgets
 * one, which would keep the process alive.
 */
export function clientTimers(): { timers: object; clearAll(): void } {
  const pending = new Set<Timer>();
  const clear = (timer: Timer) => {
    pending.delete(timer);
    clearTimeout(timer);
  };
  const timers = {
    setTimeout(callback: () => void, duration: number): Timer {
      const timer = setTimeout(() => {
        pending.delete(timer);
        callback();
      }, duration);
      pending.add(timer);
      return timer;
    },
    clearTimeout: clear,
    setImmediate,
    clearImmediate,
    // The client puts its writes off with this, and the runtime's own is slow.
    nextTick: queueMicrotask,
    now: () => performance.now(),
  };
  return { timers, clearAll: () => pending.forEach(clear) };
}
