import { setFlagsFromString } from "node:v8";

/** With fewer jobs at once the heap is small anyway, and more collections would only cost time. */
const MANY_JOBS = 200;

/**
 * What a step allocates outlives the wait for the model, so it dies in the old generation. V8 would let that grow to
 * four times its live size before collecting it.
 */
export function fitHeapTo(concurrency: number): void {
  if (concurrency >= MANY_JOBS) setFlagsFromString("--heap-growing-percent=80");
}
