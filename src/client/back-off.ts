const FIRST_WAIT_MS = 200;
const LONGEST_WAIT_MS = 5000;

/** Waits before the next attempt, after this many failures in a row. It rejects when the signal is raised. */
export function backOff(failures: number, signal: AbortSignal | undefined): Promise<void> {
  // At random, so that the callers of a restarted service do not all come back together.
  const ms = Math.min(FIRST_WAIT_MS * 2 ** (failures - 1), LONGEST_WAIT_MS) * (0.5 + Math.random() / 2);
  return new Promise((resolve, reject) => {
    signal?.throwIfAborted();
    const end = (): void => {
      clearTimeout(timer);
      signal?.removeEventListener("abort", end);
      if (signal?.aborted) reject(signal.reason);
      else resolve();
    };
    const timer = setTimeout(end, ms);
    signal?.addEventListener("abort", end);
  });
}
