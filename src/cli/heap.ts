import { setFlagsFromString } from "node:v8";

/**
 * What a step allocates outlives the wait for the model, so it dies in the old generation. V8 would let that grow to
 * four times its live size before collecting it.
 */
export function keepHeapSmall(): void {
  setFlagsFromString("--heap-growing-percent=80");
}
