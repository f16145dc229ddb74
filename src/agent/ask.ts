import { isToolUse } from "../domain/history/content.ts";
import { clearedBy, type ResponseEffects } from "../domain/history/step.ts";
import { type Charge, remainingCharge } from "../domain/model/usage.ts";
import type { Listener } from "../model/model.ts";
import type { ModelRequest } from "../model/request.ts";
import { markStarted, settleCalls } from "./calls.ts";
import { dueMessages } from "./context/handover.ts";
import { outOfTimeAt } from "./limits.ts";
import { refusalOutcome } from "./outcomes.ts";
import { handleFailure } from "./recovery.ts";
import { repairReply } from "./reply/repair.ts";
import { planEffects } from "./response-effects.ts";
import type { Run } from "./run.ts";

/** Makes one attempt at the next response, and stores what came of it. */
export async function askModel(run: Run): Promise<void> {
  const { journal, window, model, observer, abort, drain, crashPoint } = run;
  const { id, steps } = journal.job;
  const request = nextRequest(run);
  await journal.confirm(drain);
  // Confirming may have revealed a new message from the caller, which should not miss this step.
  if (drain.aborted || dueMessages(window)) return;

  let counting: Promise<Charge | undefined> | undefined;
  let countSoon: NodeJS.Immediate | undefined;
  const listener: Listener = {
    signal: abort,
    timeLeftMs: outOfTimeAt(journal.job) - journal.now(),
    // The input's cost is stored at once, so that a job that keeps crashing in mid-call still runs into its cap.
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
    return handleFailure(run, attempt);
  }
  const response = repairReply(attempt.response, steps + 1, window.snapshot, window);
  if (response.stopReason === "refusal") {
    await chargeTheRest(response.charge);
    return journal.end(refusalOutcome(response));
  }
  crashPoint("response:before-save", id);
  const uses = response.content.filter(isToolUse);
  let calls: ResponseEffects["calls"];
  try {
    const cleared = window.newlyCleared(clearedBy(response).cleared_tool_uses);
    const effects = await planEffects(response, journal, window);
    calls = effects.calls && markStarted(run, effects.calls, uses);
    await journal.recordResponse(response, { ...effects, calls, cleared }, counted);
  } catch (error) {
    // The job was cancelled a moment too soon for the response, which was paid for nonetheless.
    await chargeTheRest(response.charge).catch(() => {});
    throw error;
  }
  crashPoint("response:after-save", id);
  if (calls?.some(({ attempts }) => attempts > 0)) await settleCalls(run, uses, { justMarked: true });
}

function nextRequest({ window, requestBody, tools }: Run): ModelRequest {
  const { job, snapshot } = window;
  return {
    // Without a tool to put it in, the output format would force the note into the shape of the answer.
    snapshot: job.window.handover && !snapshot.hasNoteTool ? { ...snapshot, output: null } : snapshot,
    messages: window.messages(),
    body: requestBody,
    container: job.container?.id,
    connectors: tools.connectors,
  };
}
