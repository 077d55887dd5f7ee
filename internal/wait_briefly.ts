/** Waits until `work` has ended, in whichever way, or for `duration` milliseconds. */
export async function waitBriefly(work: Promise<unknown>, duration: number): Promise<void> {
  const { promise, resolve } = Promise.withResolvers<unknown>();
  const timer = setTimeout(resolve, duration);
  work.then(resolve, resolve);
  await promise;
  clearTimeout(timer);
}
