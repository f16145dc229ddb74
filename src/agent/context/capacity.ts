import { perMeasure, type Size } from "../../domain/history/size.ts";
import type { WindowState } from "../../domain/history/window.ts";
import type { ModelLimits } from "../../domain/model/models.ts";

/** A handover is due at this share of the capacity. The rest is for saving memory and writing the note. */
const HANDOVER_SHARE = 0.8;
const MIN_SHARE_FOR_STEPS = 0.1;
/** This makes a handover due at 16 MB. The API takes more, but every step uploads all of it. */
const MAX_BYTES = 20 * 1024 * 1024;
/** After a refusal, the capacity is this share of what was refused. */
const SHARE_AFTER_REFUSAL = 0.8;
/** A refusal of less than this was not about the size, and must not cost a handover at every step. */
const MIN_CEILING: Size = { tokens: 4000, bytes: 40_000 };

/** Returns how large a request of this job may be. */
export function capacityOf({ windowTokens }: ModelLimits, { ceiling }: Pick<WindowState, "ceiling">): Size {
  const max = { tokens: windowTokens, bytes: MAX_BYTES };
  return perMeasure((measure) => Math.min(max[measure], ceiling[measure] ?? Number.POSITIVE_INFINITY));
}

/** `base` is the window's size before any step. Steps get a share even beside a task that fills most of it. */
export function handoverSize(capacity: Size, base: Size): Size {
  return perMeasure((measure) =>
    Math.floor(Math.max(capacity[measure] * HANDOVER_SHARE, base[measure] + capacity[measure] * MIN_SHARE_FOR_STEPS)),
  );
}

export function lowerCeiling(ceiling: WindowState["ceiling"], refused: Partial<Size>): WindowState["ceiling"] {
  const lowered = { ...ceiling };
  for (const measure of ["tokens", "bytes"] as const) {
    const size = refused[measure];
    if (size === undefined) continue;
    const next = Math.max(MIN_CEILING[measure], Math.floor(size * SHARE_AFTER_REFUSAL));
    lowered[measure] = Math.min(next, ceiling[measure] ?? next);
  }
  return lowered;
}

/** One result takes about a quarter of the capacity at most, or the model could never read it. */
export function maxResultCharacters({ tokens, bytes }: Size): number {
  return Math.floor(Math.min(tokens, bytes / 4));
}
