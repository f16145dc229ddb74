import { describeInput, errorResult, isSummary, isToolUse, type ToolUse, textOf } from "../domain/content.ts";
import type { Job } from "../domain/job.ts";
import { type NewCall, type Response, type Sequel, wasCutOff } from "../domain/step.ts";
import type { Closing } from "../domain/window.ts";
import { answerWith } from "./answer.ts";
import { failure } from "./outcomes.ts";
import type { Journal } from "./run.ts";
import { sendable } from "./sendable.ts";
import type { Window } from "./window.ts";

const CUT_OFFS_BEFORE_FAILING = 4;

/** What a response that is not a refusal leads to. */
export async function planSequel(given: Response, journal: Journal, window: Window): Promise<Sequel> {
  const response = { ...given, stopReason: window.codec.meaningOf(given) };
  if (endsHandover(response, journal.job)) {
    return { closing: { reason: "handover", noted: !wasCutOff(response) && textOf(response.content) !== "" } };
  }
  const sequel = await byStopReason(response, journal);
  // The API takes no words of ours while a server tool call is open, and goes on with the call unasked.
  const mustWait = sequel.nudge && window.hasOpenServerCall(sendable({ ...response, role: "assistant" }));
  return { ...sequel, nudge: mustWait ? undefined : sequel.nudge, closing: closingAfter(response) };
}

/** A note that was cut off is not continued. Its rest might come in the next window, and pass for the job's answer. */
function endsHandover(response: Response, { window }: Job): boolean {
  const ended = response.stopReason === "end_turn" || response.stopReason === "stop_sequence" || wasCutOff(response);
  return window.handover !== null && ended && !response.content.some(isToolUse);
}

function closingAfter({ stopReason, content, context, charge }: Response): Closing | undefined {
  if (stopReason === "model_context_window_exceeded") {
    const tokens = context.edited + charge.usage.output_tokens;
    return { reason: "too_long", refused: { tokens }, message: `A response filled the window (${stopReason}).` };
  }
  // The API would pause at every later request too, so the model cannot be asked for a note.
  return stopReason === "compaction" && !content.some(isSummary) ? { reason: "compaction_failed" } : undefined;
}

async function byStopReason(response: Response, journal: Journal): Promise<Sequel> {
  const { job } = journal;
  const { stopReason, content, brokenCalls } = response;
  const uses = content.filter(isToolUse);
  const notRun = (why: string): Sequel["calls"] => uses.map((use) => toCall(use, `This call was not run. ${why}`));

  if (stopReason === "tool_use" && uses.length > 0) {
    const malformed = (why: string | undefined): string | undefined =>
      why && `This call was not run, because ${why}. Send it again.`;
    return { calls: uses.map((use) => toCall(use, malformed(brokenCalls.get(use.id)))) };
  }
  if (wasCutOff(response)) {
    const cause = `Your response was cut off at its length limit (${stopReason})`;
    if (uses.length > 0) {
      const advice = "Make fewer calls at once, and write a long file in several smaller calls.";
      return stalled(job, stopReason, { calls: notRun(`${cause}, so none of its calls ran. ${advice}`) });
    }
    // The output format makes every response start a new value, so this one cannot be continued.
    if (textOf(content) && journal.snapshot.output) {
      return stalled(job, stopReason, { nudge: `${cause}. Give your whole answer again, and make it shorter.` });
    }
    if (textOf(content)) return { nudge: `${cause}. Continue exactly where it ends, and repeat nothing.` };
    return stalled(job, stopReason, {
      nudge: `${cause} before it said anything. Think less, and take a smaller step.`,
    });
  }
  const ended = { calls: notRun(`The response ended with ${stopReason}. Make the call again if you need it.`) };
  switch (stopReason) {
    case "compaction":
      return stalled(job, stopReason, ended);
    case "tool_use":
    case "pause_turn":
      if (uses.length > 0) return stalled(job, stopReason, ended);
      if (stopReason !== "tool_use" && sendable({ role: "assistant", content, stopReason }).length > 0) return {};
      return stalled(job, stopReason, { nudge: "Go on." });
    case "end_turn":
    case "stop_sequence": {
      if (uses.length > 0) return stalled(job, stopReason, ended);
      const earlier = await journal.latestResponses();
      // All that it has said is in earlier windows, where its last words were a note or a step on the way.
      const isMute = earlier.length === 0 && job.context.windows > 1 && !textOf(content);
      if (isMute) return stalled(job, stopReason, { nudge: "Go on with the task. If it is done, give your answer." });
      return answerWith(response, earlier, journal);
    }
    default: {
      const message = `The model stopped for a reason that this version does not know: ${stopReason}. Resume the job to go on.`;
      return { ...(uses.length > 0 ? ended : { nudge: "Go on." }), outcome: failure("unknown_stop_reason", message) };
    }
  }
}

/** A response that got nothing done is paid for all the same, so only a few may come in a row. */
function stalled(job: Job, stopReason: string | null, sequel: Sequel): Sequel {
  if (job.cutOffs + 1 < CUT_OFFS_BEFORE_FAILING) return { ...sequel, cutOff: true };
  const remedy =
    stopReason === "max_tokens" ? "Resume the job with a higher max_tokens." : "Resume the job to try again.";
  const message = `${CUT_OFFS_BEFORE_FAILING} responses in a row ended (${stopReason}) with nothing done. ${remedy}`;
  return { ...sequel, cutOff: true, outcome: failure("cut_off", message) };
}

function toCall({ id, name, input }: ToolUse, refusal: string | undefined): NewCall {
  const result = refusal ? errorResult(refusal) : null;
  return { toolUseId: id, name, summary: describeInput(input), result, attempts: 0 };
}
