import { setTimeout as sleep } from "node:timers/promises";

/** Waits for a state: gives the first truthy value of `look`, or fails at the deadline. */
export async function until(look, what = String(look), ms = 100_000) {
  const deadline = Date.now() + ms;
  // Slower as it goes on, since looking takes the processor from what is being waited for.
  for (let restMs = 5; ; restMs = Math.min(restMs * 1.3, 100)) {
    const seen = await look();
    if (seen) return seen;
    if (Date.now() > deadline) throw new Error(`Gave up waiting for: ${what}`);
    await sleep(restMs);
  }
}
