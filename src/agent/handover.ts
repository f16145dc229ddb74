import type { ModelLimits } from "../domain/models.ts";
import { findEdit, triggersOf } from "../domain/policy.ts";
import { inBoth, type Size, sumOf } from "../domain/size.ts";
import { wasCutOff } from "../domain/step.ts";
import type { Closing, WindowState } from "../domain/window.ts";
import { capacityOf, handoverSize } from "./capacity.ts";
import type { Sent, Window } from "./window.ts";

/** A model that is still calling tools by then is not going to write its note. */
const STEPS_FOR_A_HANDOVER = 8;
/** Beside a task that takes most of the window, steps still get this share of it. */
const LEAST_SHARE_FOR_STEPS = 0.1;
/** How far `estimateTokens` can fall short of the API's count. */
const WORST_UNDERESTIMATE = 4;

/** Why the next request has to go in a new window, if it has to. */
export function dueClosing(window: Window): Closing | undefined {
  const { window: state, steps } = window.job;
  if (state.closing) return state.closing;
  if (state.handover && steps - state.handover.step >= STEPS_FOR_A_HANDOVER && !window.hasOpenServerCall()) {
    return { reason: "handover", answered: false };
  }
  if (findEdit(window.snapshot.options, "compact_20260112")) return undefined;
  const compacted = window.sent().some(({ content }) => content.some(({ type }) => type === "compaction"));
  return compacted ? { reason: "compaction_off" } : undefined;
}

/** Which measure calls for a handover now, if one does. Every window gets at least one step before that. */
export function dueHandover(window: Window, limits: ModelLimits): keyof Size | undefined {
  const state = window.job.window;
  if (!state.measured || state.handover) return undefined;
  const sent = window.sent();
  const capacity = capacityOf(limits, state);
  const base = baseSize(window, sent, state.measured);
  const most = inBoth((measure) =>
    Math.max(handoverSize(capacity)[measure], base[measure] + capacity[measure] * LEAST_SHARE_FOR_STEPS),
  );
  const next = { tokens: nextTokens(window, sent, state.measured), bytes: window.requestSize().bytes };
  const cause = (["tokens", "bytes"] as const).find((measure) => next[measure] > most[measure]);
  return cause && !window.hasOpenServerCall() && !isContinuing(sent) ? cause : undefined;
}

type Measured = NonNullable<WindowState["measured"]>;

/** What the window had before its first step, which a handover would not shed. */
function baseSize({ overhead }: Window, sent: Sent[], { first }: Measured): Size {
  const firstResponse = sent.findIndex(({ kind }) => kind === "response");
  const head = firstResponse < 0 ? sent : sent.slice(0, firstResponse);
  const { tokens, bytes } = sumOf([overhead, ...head.map(({ size }) => size)]);
  return { tokens: Math.min(first, tokens * WORST_UNDERESTIMATE), bytes };
}

/** What was added since the API's count is estimated, unless it sets off an edit, which then gets its chance. */
function nextTokens({ snapshot }: Window, sent: Sent[], { latest, through }: Measured): number {
  const grown = latest + sumOf(sent.filter(({ seq }) => seq > through).map(({ size }) => size)).tokens;
  return triggersOf(snapshot.options).some((trigger) => latest <= trigger && trigger < grown) ? latest : grown;
}

/** The model is in the middle of a text that was cut off, which no note could stand for. */
function isContinuing(sent: Sent[]): boolean {
  const [before, last] = [sent.at(-2), sent.at(-1)];
  return last?.kind === "nudge" && before !== undefined && wasCutOff(before);
}
