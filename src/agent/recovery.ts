// This module decides what a job does after a model call that gave no response.

import { isFromCode } from "../domain/history/content.ts";
import type { FailedAttempt } from "../domain/history/step.ts";
import type { Job } from "../domain/jobs/job.ts";
import { type Fault, isAboutContainer, isAboutFormat, type Rejection } from "../model/faults.ts";
import type { FailedCall } from "../model/model.ts";
import { retryDelayMs } from "../model/rate-limiter.ts";
import { hasOnlyTask } from "./context/opening.ts";
import { addRefusedPart, withoutRefused } from "./context/refused.ts";
import type { Window } from "./context/window.ts";
import { openWindow } from "./open-window.ts";
import { failure, providerPause } from "./outcomes.ts";
import type { Run } from "./run.ts";

const OUTAGE_BEFORE_PAUSING_MS = 24 * 3600 * 1000;
/** A machine that was off for a day has not seen a day's outage. */
const FAILURES_BEFORE_PAUSING = 3;
const PAID_FAILURES_BEFORE_PAUSING = 5;

export async function handleFailure(run: Run, { fault, mayBePaid }: FailedCall): Promise<void> {
  const { journal, window } = run;
  const { message } = fault;
  const retry: Retry = (changes) =>
    journal.recordFailedAttempt({ message, retryAt: journal.now(), mayBePaid, ...changes });
  const { output } = window.snapshot;
  if (mayBePaid && journal.job.paidFailures + 1 >= PAID_FAILURES_BEFORE_PAUSING) {
    const count = `${PAID_FAILURES_BEFORE_PAUSING} calls for one step have failed, and each may have been paid for.`;
    return journal.end(providerPause(`${count} The latest error: ${message}`));
  }
  if (hasLostContainer(journal.job, fault, journal.now())) {
    const explained = `${message} The job goes on in a new container, without the files of the old one.`;
    return retry({
      message: explained,
      dropContainer: true,
      closing: waitsForCode(window) ? { reason: "rejected" } : undefined,
    });
  }
  if (output?.format && isAboutFormat(fault)) {
    await journal.reviseSnapshot({ output: { ...output, format: null } });
    return retry({
      message: `${message} The job goes on without the API's output format, and its answer is still validated.`,
    });
  }
  switch (fault.kind) {
    case "needs_operator":
      return journal.end(providerPause(message));
    case "too_long": {
      const size = window.requestSize();
      const refused = Object.fromEntries(fault.measures.map((measure) => [measure, fault.limit ?? size[measure]]));
      return openWindow(run, { reason: "too_long", refused, message });
    }
    case "request_rejected": {
      // A gateway may have called a reply paused that the API does not go on from.
      const endsInReply = window.sent().at(-1)?.role === "assistant" && !window.hasOpenServerCall();
      if (fault.cause === "prefill" && endsInReply) return journal.nudge("Go on.");
      const changes = withoutRefusedPart(window, fault);
      return changes ? retry(changes) : failAsRejected(run, fault);
    }
    case "thinking_rejected": {
      const dropThinkingFrom = window.firstThinkingFrom(fault.index ?? 0) ?? window.firstThinkingFrom(0);
      return dropThinkingFrom === undefined ? failAsRejected(run, fault) : retry({ dropThinkingFrom });
    }
    case "transient":
      return backOff(run, fault, retry);
  }
}

type Retry = (changes: Partial<FailedAttempt>) => Promise<void>;

function backOff({ journal, rateLimiter }: Run, fault: Fault & { kind: "transient" }, retry: Retry): Promise<void> {
  const { model, failedAttempts, failingSince } = journal.job;
  const now = journal.now();
  // The hold ignores this job's own back-off. Otherwise one request too large for the limit would starve all others.
  if (fault.rateLimited) rateLimiter.hold(model, now + retryDelayMs(1, fault.retryAfterMs));
  const outageMs = now - (failingSince ?? now);
  if (outageMs >= OUTAGE_BEFORE_PAUSING_MS && failedAttempts >= FAILURES_BEFORE_PAUSING) {
    return journal.end(providerPause(`Every call has failed for a day. The latest error: ${fault.message}`));
  }
  return retry({ retryAt: now + retryDelayMs(failedAttempts + 1, fault.retryAfterMs) });
}

/** The API can answer a bare 500 for a container that is gone. The expiry time alone proves nothing. */
function hasLostContainer({ container, failedAttempts }: Job, fault: Fault, now: number): boolean {
  if (!container) return false;
  const keepsFailing = fault.kind === "transient" && fault.status === 500 && failedAttempts >= FAILURES_BEFORE_PAUSING;
  return isAboutContainer(fault) || (keepsFailing && Date.parse(container.expires_at) < now);
}

/** Code that waits for a result is lost with its container, and no other container takes that result. */
function waitsForCode(window: Window): boolean {
  const reply = window.stored.findLast(({ kind }) => kind === "response");
  return window.hasOpenServerCall() && (reply?.content ?? []).some(isFromCode);
}

/** There is nothing to try again unless the next request would differ. */
function withoutRefusedPart(window: Window, rejection: Rejection): Partial<FailedAttempt> | undefined {
  const sent = window.sent();
  const refused = addRefusedPart(rejection, { sent, stored: window.stored }, window.job.window.refused);
  const changed = sent.findIndex(({ content, kind }) => withoutRefused(content, kind, refused) !== content);
  if (changed < 0) return undefined;
  const message = `${rejection.message} The job goes on without the part that was refused.`;
  // A thinking signature covers everything in front of it, so thinking after the change must go.
  return { message, refused, dropThinkingFrom: window.firstThinkingFrom(changed + 1) };
}

/** The new window waits for a resume, since the same step may well be made again and paid for again. */
function failAsRejected({ journal, window }: Run, { message, cause, index }: Rejection): Promise<void> {
  if (cause === "options" || hasOnlyTask(window)) return journal.end(failure("request_rejected", message));
  const explained = `${message} Resuming the job opens a new window without the rejected step.`;
  const named = index === undefined ? undefined : window.sent()[index]?.seq;
  return journal.end(failure("request_rejected", explained), { reason: "rejected", named });
}
