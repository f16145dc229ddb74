import type { ToolResult } from "../domain/history/content.ts";
import { TimeoutError, withDeadline } from "../util/timing.ts";
import type { CallContext, OutsideTool } from "./tool.ts";

/** A call that keeps reporting progress gets this many times its time-out in all. */
const MAX_TIME_OUTS_WITH_PROGRESS = 10;

/** Runs one call. It throws when the outcome is unknown, with a message for the model if the time ran out. */
export async function runInTime(
  tool: OutsideTool,
  input: unknown,
  context: Omit<CallContext, "signal" | "onProgress">,
  abort: AbortSignal,
): Promise<ToolResult> {
  const { timeoutMs } = tool;
  const maxMs = timeoutMs * MAX_TIME_OUTS_WITH_PROGRESS;
  let overall = abort;
  let hadProgress = false;
  const send = (signal: AbortSignal, restart: () => void): Promise<ToolResult> => {
    const onProgress = (): void => {
      hadProgress = true;
      restart();
    };
    return tool.run(input, { ...context, signal, onProgress });
  };
  const sendWithin = (signal: AbortSignal): Promise<ToolResult> => {
    overall = signal;
    return withDeadline(timeoutMs, send, signal);
  };
  try {
    return await withDeadline(maxMs, sendWithin, abort);
  } catch (error) {
    if (!(error instanceof TimeoutError)) throw error;
    const when = overall.aborted
      ? `after ${maxMs / 1000} s, the most that reporting progress allows`
      : `after ${timeoutMs / 1000} s${hadProgress ? " without further progress" : ""}`;
    throw new Error(`The call timed out ${when}.`, { cause: error });
  }
}
