import {
  type Block,
  describeInput,
  errorResult,
  isResult,
  isServerCall,
  isSummary,
  isToolUse,
  type ToolResult,
  type ToolUse,
  textOf,
} from "../domain/history/content.ts";
import { type NewCall, type Response, type ResponseEffects, wasCutOff } from "../domain/history/step.ts";
import type { Closing } from "../domain/history/window.ts";
import type { Job } from "../domain/jobs/job.ts";
import type { Snapshot } from "../domain/model/model-options.ts";
import type { Journal } from "../store/runs/journal.ts";
import { stringifyExactJson } from "../util/exact-json.ts";
import { parseJson } from "../util/json.ts";
import { answerWith } from "./answer.ts";
import { answerNoteCall, isNoteCall, noteIn } from "./context/note-tool.ts";
import { sendable } from "./context/sendable.ts";
import type { Window } from "./context/window.ts";
import { failure } from "./outcomes.ts";
import { wasJustWarned } from "./repetition.ts";

const CUT_OFFS_BEFORE_FAILING = 4;

/** Plans what a response leads to. The caller handles refusals. */
export async function planEffects(given: Response, journal: Journal, window: Window): Promise<ResponseEffects> {
  const response = { ...given, stopReason: window.codec.stopReasonOf(given) };
  if (endsHandover(response, journal.job)) {
    return { closing: { reason: "handover", noted: isNote(response, journal.snapshot) } };
  }
  const planned = await byStopReason(response, journal);
  const goesOnUnchecked = !planned.calls?.length && !planned.outcome && !planned.cutOff && !planned.invalidAnswer;
  const isStalled = goesOnUnchecked && repeatsLatest(response, window);
  const effects = isStalled ? stalled(journal.job, response.stopReason, planned) : planned;
  // The API takes no user text while a server tool call is open, and continues that call by itself.
  const mustWait = effects.nudge && window.hasOpenServerCall(sendable({ ...response, role: "assistant" }));
  return {
    ...effects,
    nudge: mustWait ? undefined : effects.nudge,
    closing: effects.closing ?? closingAfter(response),
  };
}

/** A note that was cut off is not continued. Its rest might come in the next window, and pass for the job's answer. */
function endsHandover(response: Response, { window }: Job): boolean {
  const ended = response.stopReason === "end_turn" || response.stopReason === "stop_sequence" || wasCutOff(response);
  return window.handover !== null && ended && !response.content.some(isToolUse);
}

/** Under an output format, a text that is JSON is a value of the caller's schema, which has no place for a note. */
function isNote(response: Response, { hasNoteTool }: Snapshot): boolean {
  const text = textOf(response.content);
  return !wasCutOff(response) && text !== "" && !(hasNoteTool && parseJson(text) !== undefined);
}

/** A gateway that replays one reply would keep a job going for ever. Ids and signatures differ even then. */
function repeatsLatest({ content }: Response, { stored }: Window): boolean {
  const contentKey = (blocks: Block[]): string =>
    stringifyExactJson(blocks.map(({ type, text, name, input }) => [type, text, name, input]));
  const latest = stored.findLast(({ kind }) => kind === "response");
  return latest !== undefined && contentKey(latest.content) === contentKey(content);
}

function closingAfter({ stopReason, content, context, charge }: Response): Closing | undefined {
  if (stopReason === "model_context_window_exceeded") {
    const tokens = context.edited + charge.usage.output_tokens;
    return { reason: "too_long", refused: { tokens }, message: `A response filled the window (${stopReason}).` };
  }
  // The API would pause at every later request too, so the model cannot be asked for a note.
  return stopReason === "compaction" && !content.some(isSummary) ? { reason: "compaction_failed" } : undefined;
}

async function byStopReason(response: Response, journal: Journal): Promise<ResponseEffects> {
  const { job } = journal;
  const { stopReason, content } = response;
  const uses = content.filter(isToolUse);
  const notRun = (why: string): ResponseEffects["calls"] =>
    uses.map((use) => toCall(use, errorResult(`This call was not run. ${why}`)));

  if (stopReason === "tool_use" && uses.length > 0) return planCalls(response, journal);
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
      // The API goes on by itself only from a server tool's work. It would take any other reply for a prefill.
      if (stopReason === "pause_turn" && content.some((block) => isServerCall(block) || isResult(block))) return {};
      return stalled(job, stopReason, { nudge: "Go on." });
    case "end_turn":
    case "stop_sequence": {
      if (uses.length > 0) return stalled(job, stopReason, ended);
      const earlier = await journal.latestResponses();
      // All that the model has said is in earlier windows, where its last text was a note and not an answer.
      const hasNoAnswer = (earlier.length === 0 && job.context.windows > 1) || wasJustWarned(journal.messages);
      const isSilent = hasNoAnswer && !textOf(content);
      if (isSilent) return stalled(job, stopReason, { nudge: "Go on with the task. If it is done, give your answer." });
      return answerWith(response, earlier, journal);
    }
    default: {
      const message = `The model stopped for a reason that this version does not know: ${stopReason}. Resume the job to go on.`;
      return { ...(uses.length > 0 ? ended : { nudge: "Go on." }), outcome: failure("unknown_stop_reason", message) };
    }
  }
}

function planCalls({ content, brokenCalls, writtenNames }: Response, { job, snapshot }: Journal): ResponseEffects {
  const wasAsked = job.window.handover !== null;
  const calls = content.filter(isToolUse).map((use) => {
    const problem = brokenCalls.get(use.id);
    const written = { ...use, name: writtenNames?.get(use.id) ?? use.name };
    if (problem) return toCall(written, errorResult(`This call was not run, because ${problem}. Send it again.`));
    return toCall(use, isNoteCall(use, snapshot) ? answerNoteCall(content, snapshot, wasAsked) : null);
  });
  return wasAsked && noteIn(content, snapshot) ? { calls, closing: { reason: "handover", noted: true } } : { calls };
}

/** A response that got nothing done is paid for all the same, so only a few may come in a row. */
function stalled(job: Job, stopReason: string | null, effects: ResponseEffects): ResponseEffects {
  if (job.cutOffs + 1 < CUT_OFFS_BEFORE_FAILING) return { ...effects, cutOff: true };
  const remedy =
    stopReason === "max_tokens" ? "Resume the job with a higher max_tokens." : "Resume the job to try again.";
  const message = `${CUT_OFFS_BEFORE_FAILING} responses in a row ended (${stopReason}) with nothing done. ${remedy}`;
  return { ...effects, cutOff: true, outcome: failure("cut_off", message) };
}

function toCall({ id, name, input }: ToolUse, result: ToolResult | null): NewCall {
  return { toolUseId: id, name, summary: describeInput(input), result, attempts: 0 };
}
