/**
 * Waits for `work`, or rejects with the signal's reason. The work itself goes on: if it then yields
 * something that must be released, `onLate` receives it.
 */
export function abortable<T>(
  work: Promise<T>,
  signal: AbortSignal | undefined,
  onLate?: (value: T) => void,
): Promise<T> {
  if (signal === undefined) return work;
  return new Promise((resolve, reject) => {
    const abort = () => reject(signal.reason);
    if (signal.aborted) abort();
    else signal.addEventListener("abort", abort, { once: true });
    work
      .then((value) => signal.aborted ? onLate?.(value) : resolve(value))
      .catch(reject)
      .finally(() => signal.removeEventListener("abort", abort));
  });
}
