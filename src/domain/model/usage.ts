import { z } from "zod";

export const usageSchema = z.object({
  input_tokens: z.number(),
  output_tokens: z.number(),
  cache_read_input_tokens: z.number(),
  cache_creation_input_tokens: z.number(),
});
export type Usage = z.infer<typeof usageSchema>;

/** One model call adds a charge to its job. Money is in whole billionths of a dollar, so that sums are exact. */
export interface Charge {
  usage: Usage;
  nanoUsd: number;
  /** The model has no known price, so `nanoUsd` is at the highest rates and serves the cap alone. */
  unpriced: boolean;
}

export const NO_USAGE: Usage = {
  input_tokens: 0,
  output_tokens: 0,
  cache_read_input_tokens: 0,
  cache_creation_input_tokens: 0,
};

export function addUsage(a: Usage, b: Usage, sign: 1 | -1 = 1): Usage {
  return {
    input_tokens: a.input_tokens + sign * b.input_tokens,
    output_tokens: a.output_tokens + sign * b.output_tokens,
    cache_read_input_tokens: a.cache_read_input_tokens + sign * b.cache_read_input_tokens,
    cache_creation_input_tokens: a.cache_creation_input_tokens + sign * b.cache_creation_input_tokens,
  };
}

/** Gives the part of `total` that `counted` lacks. It can be negative, since compaction lowers the first figures. */
export function remainingCharge(total: Charge, counted: Charge | undefined): Charge {
  if (!counted) return total;
  return { ...total, usage: addUsage(total.usage, counted.usage, -1), nanoUsd: total.nanoUsd - counted.nanoUsd };
}

export function promptTokens(usage: Usage): number {
  return usage.input_tokens + usage.cache_read_input_tokens + usage.cache_creation_input_tokens;
}

export function toUsd(nanoUsd: number): number {
  return nanoUsd / 1e9;
}

/** A job that spent nothing on a model with no known price has a known cost again on another. */
export function hasUnpricedCost({ nanoUsd, unpriced }: Pick<Charge, "nanoUsd" | "unpriced">): boolean {
  return unpriced && nanoUsd > 0;
}

/** Gives the cost as users see it, which is `null` when it rests on an unknown price. */
export function knownCost({ nanoUsd, unpriced }: Pick<Charge, "nanoUsd" | "unpriced">): number | null {
  return unpriced ? null : toUsd(nanoUsd);
}
