import { isSummary } from "../../domain/history/content.ts";
import { type Size, sumOf } from "../../domain/history/size.ts";
import { wasCutOff } from "../../domain/history/step.ts";
import type { Closing, HandoverCause, WindowState } from "../../domain/history/window.ts";
import type { ModelLimits } from "../../domain/model/models.ts";
import { compactionTrigger, triggersOf } from "../../domain/model/policy.ts";
import { capacityOf, handoverSize } from "./capacity.ts";
import type { Window } from "./window.ts";
import type { Sent } from "./window-index.ts";

/** A model that is still calling tools by then is not going to write its note. */
const STEPS_FOR_A_HANDOVER = 8;
/** The API tries again at every step, and each try is paid for. */
const FAILED_COMPACTIONS_BEFORE_HANDOVER = 3;
/** `estimateTokens` can fall short of the API's count by this factor. */
const WORST_UNDERESTIMATE = 4;

/** The reminder comes this far ahead of compaction, which leaves tokens for a large result and for saving memory. */
const REMINDER_LEAD = { share: 0.3, max: 50_000 };

/** Returns why the next request has to go in a new window, if it has to. */
export function dueClosing(window: Window): Closing | undefined {
  const { window: state, steps } = window.job;
  if (state.closing) return state.closing;
  if (state.handover && steps - state.handover.step >= STEPS_FOR_A_HANDOVER && !window.hasOpenServerCall()) {
    return { reason: "handover", noted: false };
  }
  if (compactionTrigger(window.snapshot.options)) return undefined;
  return window.compactions().length > 0 ? { reason: "compaction_off" } : undefined;
}

/**
 * The caller's messages wait while the API takes none, and while the model's reply to them would pass for something
 * else: a handover note, or the rest of a text that was cut off.
 */
export function dueMessages(window: Window): boolean {
  const { unread, window: state } = window.job;
  return unread > 0 && !state.handover && !window.hasOpenServerCall() && !isContinuing(window.sent());
}

/** Returns why the model must be asked for a note now, if it must. Every window gets at least one step first. */
export function dueHandover(window: Window, limits: ModelLimits): HandoverCause | undefined {
  const { measured, handover } = window.job.window;
  if (!measured || handover) return undefined;
  const sent = window.sent();
  const max = handoverLimit(window, limits);
  const next = { tokens: nextTokens(window, sent, measured), bytes: window.requestSize().bytes };
  const measure = (["tokens", "bytes"] as const).find((name) => next[name] > max[name]);
  const cause = measure ?? (keepsFailingToCompact(window) ? "compaction" : undefined);
  return cause && !window.hasOpenServerCall() && !isContinuing(sent) ? cause : undefined;
}

/** The API warns the model only through its own memory tool, so with the XML protocol we do, once in each window. */
export function dueReminder(window: Window): boolean {
  const { job, snapshot } = window;
  const { measured, handover } = job.window;
  const trigger = compactionTrigger(snapshot.options);
  if (snapshot.options.tool_protocol !== "xml" || job.memory === null || !trigger || !measured || handover)
    return false;
  const sent = window.sent();
  if (sent.some(({ kind }) => kind === "reminder") || isContinuing(sent)) return false;
  return grownTokens(sent, measured) > trigger - Math.min(trigger * REMINDER_LEAD.share, REMINDER_LEAD.max);
}

export function handoverLimit(window: Window, limits: ModelLimits): Size {
  return handoverSize(capacityOf(limits, window.job.window), baseSize(window));
}

type Measured = NonNullable<WindowState["measured"]>;

/** Returns the window's size before its first step, which a handover would not reduce. */
function baseSize(window: Window): Size {
  const sent = window.sent();
  const firstResponse = sent.findIndex(({ kind }) => kind === "response");
  const head = firstResponse < 0 ? sent : sent.slice(0, firstResponse);
  const { tokens, bytes } = sumOf([window.overhead, ...head.map(({ size }) => size)]);
  return { tokens: Math.min(window.job.window.measured?.first ?? tokens, tokens * WORST_UNDERESTIMATE), bytes };
}

/** A handover is no help when the task alone triggers compaction, since it would do so in the next window too. */
function keepsFailingToCompact(window: Window): boolean {
  const failed = window.compactions().filter((block) => !isSummary(block));
  const trigger = compactionTrigger(window.snapshot.options) ?? 0;
  return failed.length >= FAILED_COMPACTIONS_BEFORE_HANDOVER && baseSize(window).tokens < trigger;
}

/** Messages after the API's last count are estimated. If they trigger a context edit, that edit gets its chance. */
function nextTokens({ snapshot }: Window, sent: readonly Sent[], measured: Measured): number {
  const [latest, grown] = [measured.latest, grownTokens(sent, measured)];
  return triggersOf(snapshot.options).some((trigger) => latest <= trigger && trigger < grown) ? latest : grown;
}

function grownTokens(sent: readonly Sent[], { latest, through }: Measured): number {
  const added = sent.slice(sent.findLastIndex(({ seq }) => seq <= through) + 1);
  return latest + sumOf(added.map(({ size }) => size)).tokens;
}

/** Returns whether the model is in the middle of a text that was cut off, which no note could replace. */
function isContinuing(sent: readonly Sent[]): boolean {
  const [before, last] = [sent.at(-2), sent.at(-1)];
  return last?.kind === "nudge" && before !== undefined && wasCutOff(before);
}
