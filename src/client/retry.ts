import { backOffMs } from "./back-off.ts";

const BACK_OFF = { firstMs: 200, maxMs: 5000, jitter: [0.5, 1] } as const;

/** Waits before the next attempt, after this many failures in a row. It rejects when the signal aborts. */
export function waitToRetry(failures: number, signal: AbortSignal | undefined): Promise<void> {
  return new Promise((resolve, reject) => {
    signal?.throwIfAborted();
    const end = (): void => {
      clearTimeout(timer);
      signal?.removeEventListener("abort", end);
      if (signal?.aborted) reject(signal.reason);
      else resolve();
    };
    const timer = setTimeout(end, backOffMs(BACK_OFF, failures));
    signal?.addEventListener("abort", end);
  });
}
