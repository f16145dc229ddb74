import { type Block, isSummary, isToolUse } from "../../domain/history/content.ts";
import { type Cleared, clearedBy, type Response } from "../../domain/history/step.ts";
import {
  type ClearedResult,
  type Closing,
  type Opening,
  type WindowReason,
  type WindowState,
  windowFrom,
} from "../../domain/history/window.ts";
import { knownCost } from "../../domain/model/usage.ts";
import { inBatches } from "../../util/page.ts";
import type { JobDraft } from "../jobs/job-draft.ts";
import { clearedResults, windows } from "../tables.ts";

const COUNTED_ID = /^\D*\d{1,3}$/;
/** A gateway that counts anew in each reply or window repeats its lowest numbers. */
const MAX_COUNTED_IDS = 200;

/** Stores a response and what it reports of the window. A summary in it starts the next window. */
export async function appendResponse(draft: JobDraft, response: Response, results: ClearedResult[]): Promise<void> {
  const { job } = draft;
  const { content, stopReason, received, charge, context } = response;
  // A reply that only passes on a call from running code has read no prompt, and says nothing of the context.
  const isMeasured = context.edited > 0;
  const { cleared_tool_uses, cleared_thinking_turns, cleared_input_tokens, input_tokens } = job.context;
  const cleared = isMeasured
    ? clearedBy(response)
    : { cleared_tool_uses, cleared_thinking_turns, cleared_input_tokens };
  const [edited, uncompacted] = isMeasured ? [context.edited, context.uncompacted] : [input_tokens, input_tokens];
  const through = job.lastMessage;
  const cameEmpty = content.length === 0 && !received?.content?.length;
  const seq = cameEmpty ? null : draft.append("response", content, { stopReason, received });
  draft.emit("model.responded", {
    step: job.steps,
    message_seq: seq,
    model: response.model,
    request_id: response.requestId,
    stop_reason: (received ?? response).stopReason,
    usage: charge.usage,
    cost_usd: knownCost(charge),
    window: job.context.windows,
    context_tokens: edited,
    original_context_tokens: uncompacted + cleared.cleared_input_tokens,
    cleared_tool_uses: cleared.cleared_tool_uses,
    applied_edits: response.appliedEdits,
    server_tool_use: response.serverToolUse,
    container_id: job.container?.id ?? null,
  });
  await recordClearing(draft, cleared, results);
  draft.set({ context: { ...job.context, ...cleared, input_tokens: edited } });
  noteCountedIds(draft, content);

  if (seq !== null && content.some(isSummary)) {
    // The new window keeps `handover`, or the coming note would pass for the answer. It keeps a partial answer too.
    const { handover, answerFrom } = job.window;
    await replaceWindow(draft, { ...windowFrom(seq, job.window), noteAt: seq, handover, answerFrom }, "compaction");
  }
  // The model has read nothing yet when the API pauses after compacting.
  if (stopReason === "compaction" || !isMeasured) return;
  const { window } = job;
  const measured = { first: window.measured?.first ?? context.atStart, latest: context.atStart, through };
  const sawAStep = window.measured !== null || window.carried.length > 0;
  draft.set({ window: { ...window, measured, falseStarts: sawAStep ? 0 : window.falseStarts } });
}

/** `recall` finds a result by its id, so a later window must not use the id again. */
function noteCountedIds(draft: JobDraft, content: Block[]): void {
  const { window } = draft.job;
  const ids = content.filter(isToolUse).flatMap(({ id }) => (COUNTED_ID.test(id) ? id : []));
  if (ids.length === 0) return;
  draft.set({ window: { ...window, countedIds: [...(window.countedIds ?? []), ...ids].slice(0, MAX_COUNTED_IDS) } });
}

/** The API reports totals, so only a rise within one window gets an event. */
async function recordClearing(draft: JobDraft, cleared: Cleared, results: ClearedResult[]): Promise<void> {
  const { tx, job } = draft;
  const hasRisen = (count: keyof Cleared): boolean => cleared[count] > (job.window.measured ? job.context[count] : 0);
  if (hasRisen("cleared_tool_uses") || hasRisen("cleared_thinking_turns")) {
    draft.emit("context.cleared", { step: job.steps, ...cleared });
  }
  for (const batch of inBatches(results)) {
    const rows = batch.map((result) => ({ ...result, jobId: job.id, step: job.steps }));
    await tx.insert(clearedResults).values(rows).onConflictDoNothing();
  }
}

export function closeWindow(draft: JobDraft, closing: Closing): void {
  draft.set({ window: { ...draft.job.window, closing } });
}

export async function openWindow(draft: JobDraft, { reason, message, content, window }: Opening): Promise<void> {
  if (draft.append("opening", content) !== window.start)
    throw new Error("The history grew while a window was planned.");
  await replaceWindow(draft, window, reason, message);
}

async function replaceWindow(
  draft: JobDraft,
  window: WindowState,
  reason: WindowReason,
  message?: string,
): Promise<void> {
  const { id: jobId, context, steps } = draft.job;
  const number = context.windows + 1;
  await draft.tx.insert(windows).values({ jobId, start: window.start, state: window });
  draft.set({ window, context: { ...context, windows: number }, droppedThinking: [] });
  draft.emit("context.window_opened", {
    step: steps,
    window: number,
    reason,
    message: message ?? null,
    message_seq: window.start,
    carried: window.carried,
    carried_characters: window.carriedCharacters,
  });
}
