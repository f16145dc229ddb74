import { isToolUse } from "../domain/content.ts";
import type { Job } from "../domain/job.ts";
import { clearedBy, type Sequel } from "../domain/step.ts";
import { type Charge, remainingCharge } from "../domain/usage.ts";
import { backOffMs } from "../model/back-off.ts";
import { type Fault, isAboutContainer, isAboutFormat } from "../model/faults.ts";
import type { Listener } from "../model/model.ts";
import type { ModelRequest } from "../model/request.ts";
import { settleCalls, withStartMarks } from "./calls.ts";
import { dueMessages } from "./handover.ts";
import { outOfTimeAt } from "./limits.ts";
import { isBare, openWindow } from "./opening.ts";
import { failure, providerPause, refusalOutcome } from "./outcomes.ts";
import type { Run } from "./run.ts";
import { planSequel } from "./sequel.ts";
import type { Window } from "./window.ts";

const OUTAGE_BEFORE_PAUSING_MS = 24 * 3600 * 1000;
/** A machine that was off for a day has not seen a day's outage. */
const FAILURES_BEFORE_PAUSING = 3;

/** Makes one attempt at the next response, and stores what came of it. */
export async function askModel(run: Run, window: Window): Promise<void> {
  const { journal, model, observer, abort, handBack, crashPoint } = run;
  const { id, steps } = journal.job;
  const request = nextRequest(run, window);
  await journal.confirm();
  // Confirming may have brought news of a message, which should not miss this step.
  if (handBack.aborted || dueMessages(window)) return;

  let counting: Promise<Charge | undefined> | undefined;
  let countSoon: NodeJS.Immediate | undefined;
  const listener: Listener = {
    signal: abort,
    timeLeftMs: outOfTimeAt(journal.job) - journal.now(),
    // Stored before any wait for the rest, so that a job that keeps crashing in mid-call still runs into its cap.
    onStart(charge) {
      countSoon = setImmediate(() => {
        counting = journal.charge(charge).then(
          () => charge,
          () => undefined,
        );
      });
    },
    onText: (text) => run.onText({ type: "text.delta", job_id: id, data: { step: steps + 1, text } }),
  };
  const attempt = await observer.modelCall(steps + 1, () => model.ask(request, listener), abort);
  clearImmediate(countSoon);
  const counted = await counting;
  const chargeTheRest = (total: Charge): Promise<void> => journal.charge(remainingCharge(total, counted));

  if (!attempt.ok) {
    if (attempt.charge) await chargeTheRest(attempt.charge);
    abort.throwIfAborted();
    return handleFault(run, window, attempt.fault);
  }
  const response = window.codec.decode(attempt.response, steps + 1);
  if (response.stopReason === "refusal") {
    await chargeTheRest(response.charge);
    return journal.end(refusalOutcome(response));
  }
  crashPoint("response:before-save", id);
  const uses = response.content.filter(isToolUse);
  let calls: Sequel["calls"];
  try {
    const cleared = window.takeCleared(clearedBy(response).cleared_tool_uses);
    const sequel = await planSequel(response, journal, window);
    calls = sequel.calls && withStartMarks(run, sequel.calls, uses);
    await journal.recordResponse(response, { ...sequel, calls, cleared }, counted);
  } catch (error) {
    // The job was cancelled a moment too soon for the response, which was paid for nonetheless.
    await chargeTheRest(response.charge).catch(() => {});
    throw error;
  }
  crashPoint("response:after-save", id);
  if (calls?.some(({ attempts }) => attempts > 0)) await settleCalls(run, uses, { justMarked: true });
}

function nextRequest({ tools }: Run, window: Window): ModelRequest {
  const { job, snapshot } = window;
  return {
    // The output format would force the note into the shape of the answer.
    snapshot: job.window.handover ? { ...snapshot, output: null } : snapshot,
    messages: window.messages(),
    body: window.body,
    container: job.container?.id,
    connectors: tools.connectors,
  };
}

async function handleFault(run: Run, window: Window, fault: Fault): Promise<void> {
  const { journal, holdBack } = run;
  const { model, failedAttempts, failingSince } = journal.job;
  const { message } = fault;
  const now = journal.now();
  const { output } = window.snapshot;
  if (hasLostContainer(journal.job, fault, now)) {
    const words = `${message} The job goes on in a new container, without the files of the old one.`;
    return journal.recordFailedAttempt({ message: words, retryAt: now, dropContainer: true });
  }
  if (output?.format && isAboutFormat(fault)) {
    await journal.reviseSnapshot({ output: { ...output, format: null } });
    const words = `${message} The job goes on without the API's output format, and its answer is still validated.`;
    return journal.recordFailedAttempt({ message: words, retryAt: now });
  }
  switch (fault.kind) {
    case "needs_operator":
      return journal.end(providerPause(message));
    case "too_long": {
      const { measure, most } = fault;
      const refused = measure ? { [measure]: most ?? window.requestSize()[measure] } : {};
      return openWindow(run, window, { reason: "too_long", refused, message });
    }
    case "request_rejected":
      return failAsRejected(run, window, fault);
    case "thinking_rejected": {
      const dropThinkingFrom = window.thinkingToDrop(fault.index);
      if (dropThinkingFrom === undefined) return failAsRejected(run, window, fault);
      return journal.recordFailedAttempt({ message, retryAt: now, dropThinkingFrom });
    }
    case "passing": {
      const retryAt = now + backOffMs(failedAttempts + 1, fault.retryAfterMs);
      // Not for this job's own back-off: one request that is too large for the limit would starve all the others.
      if (fault.rateLimited) holdBack.hold(model, now + backOffMs(1, fault.retryAfterMs));
      const outageMs = now - (failingSince ?? now);
      if (outageMs >= OUTAGE_BEFORE_PAUSING_MS && failedAttempts >= FAILURES_BEFORE_PAUSING) {
        return journal.end(providerPause(`Every call has failed for a day. The latest error: ${message}`));
      }
      return journal.recordFailedAttempt({ message, retryAt });
    }
  }
}

/** The API has been seen to answer a bare 500 for a container that is gone. Its stated end alone proves nothing. */
function hasLostContainer({ container, failedAttempts }: Job, fault: Fault, now: number): boolean {
  if (!container) return false;
  const keepsFailing = fault.kind === "passing" && fault.status === 500 && failedAttempts >= FAILURES_BEFORE_PAUSING;
  return isAboutContainer(fault) || (keepsFailing && Date.parse(container.expires_at) < now);
}

/** The new window waits for a resume, since the same step may well be made again and paid for again. */
function failAsRejected({ journal }: Run, window: Window, fault: Fault & { index?: number }): Promise<void> {
  if (isBare(window)) return journal.end(failure("request_rejected", fault.message));
  const message = `${fault.message} Resuming the job opens a new window without the rejected step.`;
  const named = fault.index === undefined ? undefined : window.sent()[fault.index]?.seq;
  return journal.end(failure("request_rejected", message), { reason: "rejected", named });
}
