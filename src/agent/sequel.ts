import { errorResult, isToolUse, type Message, openServerCalls, type ToolUse, textOf } from "../domain/content.ts";
import type { Job, Outcome } from "../domain/job.ts";
import type { Response, Sequel } from "../domain/step.ts";
import { abbreviate, oneLine } from "../domain/text.ts";
import { sendable } from "./window.ts";

const CUT_OFFS_BEFORE_FAILING = 4;
const CUT_OFF_REASONS: unknown[] = ["max_tokens", "model_context_window_exceeded"];

/** What a response that is not a refusal leads to. */
export function planSequel(response: Response, job: Job, history: readonly Message[]): Sequel {
  const sequel = byStopReason(response, job, history);
  // The API takes no words of ours while a server tool call is open, and goes on with the call unasked.
  return sequel.note && hasOpenServerCall(response, history) ? { ...sequel, note: undefined } : sequel;
}

function hasOpenServerCall(response: Response, history: readonly Message[]): boolean {
  const blocks = [...history, { ...response, role: "assistant" as const }].flatMap((message) =>
    message.role === "assistant" ? sendable(message) : [],
  );
  return openServerCalls(blocks).length > 0;
}

function byStopReason(response: Response, job: Job, history: readonly Message[]): Sequel {
  const { stopReason, content, brokenCalls } = response;
  const uses = content.filter(isToolUse);
  const notRun = (why: string): Sequel["calls"] => uses.map((use) => toCall(use, `This call was not run. ${why}`));

  if (stopReason === "tool_use" && uses.length > 0) {
    const malformed = "This call was not run, because its input was not valid JSON. Send it again.";
    return { calls: uses.map((use) => toCall(use, brokenCalls.includes(use.id) ? malformed : undefined)) };
  }
  if (CUT_OFF_REASONS.includes(stopReason)) {
    const cause = `Your response was cut off at its length limit (${stopReason})`;
    if (uses.length > 0) {
      const advice = "Make fewer calls at once, and write a long file in several smaller calls.";
      return stalled(job, stopReason, { calls: notRun(`${cause}, so none of its calls ran. ${advice}`) });
    }
    if (textOf(content)) return { note: `${cause}. Continue exactly where it ends, and repeat nothing.` };
    return stalled(job, stopReason, { note: `${cause} before it said anything. Think less, and take a smaller step.` });
  }
  const ended = { calls: notRun(`The response ended with ${stopReason}. Make the call again if you need it.`) };
  switch (stopReason) {
    case "tool_use":
    case "pause_turn":
    case "compaction":
      if (uses.length > 0) return stalled(job, stopReason, ended);
      if (stopReason !== "tool_use" && sendable({ role: "assistant", content, stopReason }).length > 0) return {};
      return stalled(job, stopReason, { note: "Go on." });
    case "end_turn":
    case "stop_sequence":
      if (uses.length > 0) return stalled(job, stopReason, ended);
      return { outcome: { status: "completed", result: finalText(response, history) } };
    default: {
      const message = `The model stopped for a reason that this version does not know: ${stopReason}. Resume the job to go on.`;
      return { ...(uses.length > 0 ? ended : { note: "Go on." }), outcome: failure("unknown_stop_reason", message) };
    }
  }
}

export function refusalOutcome({ stopDetails }: Response): Outcome {
  const category = `The model refused (category: ${stopDetails?.category ?? "none given"}).`;
  const words = [category, stopDetails?.explanation, "The job can be resumed on another model."];
  return failure("refusal", words.filter(Boolean).join(" "));
}

export function failure(code: string, message: string): Outcome {
  return { status: "failed", error: { code, message } };
}

/** A response that got nothing done is paid for all the same, so only a few may come in a row. */
function stalled(job: Job, stopReason: string | null, sequel: Sequel): Sequel {
  if (job.cutOffs + 1 < CUT_OFFS_BEFORE_FAILING) return { ...sequel, cutOff: true };
  const remedy =
    stopReason === "max_tokens" ? "Resume the job with a higher max_tokens." : "Resume the job to try again.";
  const message = `${CUT_OFFS_BEFORE_FAILING} responses in a row ended (${stopReason}) with nothing done. ${remedy}`;
  return { ...sequel, cutOff: true, outcome: failure("cut_off", message) };
}

function toCall({ id, name, input }: ToolUse, refusal: string | undefined): NonNullable<Sequel["calls"]>[number] {
  const { command, path, old_path } = (input ?? {}) as Record<string, unknown>;
  const place = path ?? old_path;
  const words =
    typeof command === "string" && typeof place === "string" ? `${command} ${place}` : JSON.stringify(input);
  const summary = oneLine(abbreviate(words ?? "", 120));
  return { toolUseId: id, name, summary, result: refusal ? errorResult(refusal) : null };
}

/** An answer that was cut off and continued is whole again here. One that says nothing leaves the last words. */
function finalText({ content }: Response, history: readonly Message[]): string {
  const earlier = history.filter(({ role }) => role === "assistant");
  const isPart = (message: Message): boolean =>
    CUT_OFF_REASONS.includes(message.stopReason) && !message.content.some(isToolUse);
  const parts = earlier.slice(earlier.findLastIndex((message) => !isPart(message)) + 1);
  const text = [...parts, { content }].map((message) => textOf(message.content)).join("");
  return text || textOf(earlier.at(-1)?.content ?? []);
}
