import type { Message } from "../domain/history/content.ts";
import type { Job } from "../domain/jobs/job.ts";
import type { Snapshot } from "../domain/model/model-options.ts";
import { builtInLimits, type ModelLimits } from "../domain/model/models.ts";
import type { ModelInfo } from "../model/catalog.ts";

const LARGE_WINDOW_TOKENS = 1_000_000;

/** Returns the model's limits as the job knows them without asking the Models API. */
export function knownLimits({ options, modelLimits }: Snapshot): ModelLimits {
  if (modelLimits?.model !== options.model) return builtInLimits(options.model);
  return { windowTokens: modelLimits.windowTokens, compaction: modelLimits.compaction };
}

/** An outage of the Models API must not close a window, so a job with no stored limits infers them from its history. */
export function limitsFor(
  { job, snapshot, messages }: { job: Job; snapshot: Snapshot; messages: readonly Message[] },
  { limits, outage }: ModelInfo,
): ModelLimits {
  const known = knownLimits(snapshot);
  if (!outage || snapshot.modelLimits) return { ...known, ...limits };
  const hasCompacted = messages.some(({ content }) => content.some(({ type }) => type === "compaction"));
  const windowTokens = job.context.input_tokens > known.windowTokens ? LARGE_WINDOW_TOKENS : known.windowTokens;
  return { windowTokens, compaction: known.compaction || hasCompacted, ...limits };
}
