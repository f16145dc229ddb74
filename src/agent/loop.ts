import { isToolUse } from "../domain/history/content.ts";
import { sleep } from "../util/timing.ts";
import { askModel } from "./ask.ts";
import { settleCalls } from "./calls.ts";
import { dueClosing, dueHandover, dueMessages, dueReminder } from "./context/handover.ts";
import { handoverRequest, REMINDER } from "./context/handover-text.ts";
import { reachedLimit } from "./limits.ts";
import { joinMcpTools } from "./mcp-tools.ts";
import { openWindow } from "./open-window.ts";
import { dueRepetition } from "./repetition.ts";
import type { Run } from "./run.ts";

/** A longer wait goes back to the queue, and frees the worker's slot. */
const MAX_WAIT_IN_SLOT_MS = 5000;

/** Does the next thing that the stored job is missing, until its run ends. A first start and a resume are the same. */
export async function runAgent(run: Run): Promise<void> {
  const { journal, rateLimiter, abort, drain } = run;
  while (journal.job.status === "running") {
    abort.throwIfAborted();
    const { job, messages } = journal;
    const uses = messages.at(-1)?.content.filter(isToolUse) ?? [];
    const limit = uses.length > 0 ? undefined : reachedLimit(job, await journal.ancestors(), journal.now());
    const runAt = Math.max(job.runAt, rateLimiter.until(job.model));
    const wait = runAt - journal.now();

    if (drain.aborted) await journal.end({ status: "queued", reason: "handed_back" });
    else if (uses.length > 0) await settleCalls(run, uses);
    else if (limit) await journal.end({ status: "paused", pause: { reason: "limit", message: limit } });
    else if (wait > MAX_WAIT_IN_SLOT_MS) await journal.end({ status: "queued", reason: "back_off", runAt });
    else if (wait > 0) await sleep(wait, drain);
    else if (!journal.snapshot.mcpTools) await joinMcpTools(run);
    else await takeTurn(run);
  }
}

async function takeTurn(run: Run): Promise<void> {
  const { journal, window, modelLimits, crashPoint } = run;
  const closing = dueClosing(window);
  if (closing) return openWindow(run, closing);
  if (dueMessages(window)) return joinMessages(run);
  const repetition = dueRepetition(window);
  if (repetition) return journal.nudge(repetition.text, repetition.outcome);
  const cause = dueHandover(window, modelLimits);
  if (!cause && dueReminder(window)) return journal.remind(REMINDER);
  if (!cause) return askModel(run);
  await journal.requestHandover(handoverRequest(journal.job, journal.snapshot), cause);
  crashPoint("handover:after-request", journal.job.id);
}

async function joinMessages({ journal, crashPoint }: Run): Promise<void> {
  crashPoint("message:before-join", journal.job.id);
  await journal.joinMessages();
  crashPoint("message:after-join", journal.job.id);
}
