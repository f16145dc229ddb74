export interface BackOffPolicy {
  firstMs: number;
  maxMs: number;
  /** Each wait is multiplied by a random factor in this range, so that callers who failed together return apart. */
  jitter: readonly [min: number, max: number];
}

/** The wait after `failures` in a row. It doubles with each failure, up to the policy's maximum. */
export function backOffMs(policy: BackOffPolicy, failures: number, random: () => number = Math.random): number {
  const [min, max] = policy.jitter;
  return Math.round(Math.min(policy.firstMs * 2 ** (failures - 1), policy.maxMs) * (min + random() * (max - min)));
}
