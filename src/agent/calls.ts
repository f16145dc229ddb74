import { Mutex } from "async-mutex";
import { FileError, RequestError } from "../domain/errors.ts";
import { type FileEdit, retryOnConflict } from "../domain/files/file-edit.ts";
import {
  type Block,
  errorResult,
  isFromCode,
  type ToolResult,
  type ToolUse,
  textBlock,
  textOf,
} from "../domain/history/content.ts";
import type { NewCall } from "../domain/history/step.ts";
import { waitingFor } from "../domain/jobs/children.ts";
import type { Call, Pause } from "../domain/jobs/job.ts";
import { capResult } from "../tools/results.ts";
import { runInTime } from "../tools/time-out.ts";
import type { DelegateTool, FileCall, FileTool, OutsideTool } from "../tools/tool.ts";
import { messageOf } from "../util/errors.ts";
import { abbreviate } from "../util/text.ts";
import { withApprovalMessage } from "./approval-message.ts";
import { refuseImages } from "./images.ts";
import type { Run } from "./run.ts";

interface OpenCall extends Call {
  input: unknown;
  /** The response's commit has just marked this call as started, and the call has not been sent yet. */
  isFresh: boolean;
}

type WaitReason = "approval" | "unknown_outcome" | "children";
type Wait = { reason: WaitReason; call: OpenCall };

/** Marks the outside calls that can start at once. Doing so in the response's commit saves one commit for each. */
export function markStarted({ tools, drain }: Run, calls: NewCall[], uses: ToolUse[]): NewCall[] {
  return calls.map((call, position) => {
    const tool = tools.get(call.name);
    if (tool?.kind !== "outside" || call.result || drain.aborted) return call;
    const canStart = decideCall({ ...call, input: uses[position]?.input, decision: null }, tool) === tool;
    return canStart ? { ...call, attempts: 1 } : call;
  });
}

/** Gives each call of the step a result and appends them, or pauses the job for a person or its children. */
export async function settleCalls(run: Run, uses: ToolUse[], { justMarked = false } = {}): Promise<void> {
  const { journal, tools, observer, crashPoint } = run;
  const open = (await journal.calls())
    .map((call, position) => ({ ...call, input: uses[position]?.input, isFresh: justMarked && call.attempts > 0 }))
    .filter(({ result }) => !result);

  const commit = committer(run, uses);
  let lastFileCall: Promise<Wait | undefined> = Promise.resolve(undefined);
  const settling = open.map((call) => {
    const kind = tools.get(call.name)?.kind;
    const start = (): Promise<Wait | undefined> =>
      observer.toolCall(journal.job.steps, call, kind !== undefined, () => settle(run, call, commit));
    // A child gets the files as the calls in front of it left them.
    if (kind !== "file" && kind !== "delegate") return start();
    lastFileCall = lastFileCall.then(start);
    return lastFileCall;
  });
  // One call's failure must not end the run while another call is still in flight.
  await Promise.allSettled(settling);
  const waits = (await Promise.all(settling)).filter((wait) => wait !== undefined);

  if (waits.length > 0) return journal.end({ status: "paused", pause: pauseFor(waits) });
  if (journal.messages.at(-1)?.kind === "results") return;
  crashPoint("results:before-save", journal.job.id);
  await journal.appendResults();
}

type CommitCall = (call: OpenCall, result: ToolResult, edit?: FileEdit) => Promise<void>;

/** Results are committed one at a time, since whether a result's images fit depends on the results before it. */
function committer({ journal, resultCharacters }: Run, uses: ToolUse[]): CommitCall {
  const endsStep = uses.length === 1;
  const turn = new Mutex();
  return (call, result, edit) =>
    turn.runExclusive(async () => {
      const use = uses.find(({ id }) => id === call.toolUseId);
      const forCode = refuseForCode(use, result);
      const refusal = forCode ?? (await refuseImages(journal, result));
      const isKept = ({ type }: Block): boolean => (forCode ? type === "text" : type !== "image");
      const shown = refusal ? refusedResult(call, result, refusal, isKept) : result;
      const settled = withApprovalMessage(capResult(call.toolUseId, shown, resultCharacters()), call, use);
      return journal.finishCall(call, { ...settled, endsStep }, refusal ? undefined : edit);
    });
}

function refuseForCode(use: ToolUse | undefined, { content }: ToolResult): string | undefined {
  const isText = typeof content === "string" || content.every(({ type }) => type === "text");
  return use && isFromCode(use) && !isText
    ? "Code can be given only text. Make this call directly to see the rest."
    : undefined;
}

/** A call that was started has had its effects, so its result must not read as a failure. */
function refusedResult(call: Call, result: ToolResult, why: string, isKept: (block: Block) => boolean): ToolResult {
  if (call.attempts === 0) return errorResult(why);
  return { content: [...(result.content as Block[]).filter(isKept), textBlock(`[${why}]`)], isError: false };
}

async function settle(run: Run, call: OpenCall, commit: CommitCall): Promise<Wait | undefined> {
  run.abort.throwIfAborted();
  const tool = run.tools.get(call.name);
  const next = tool?.kind === "file" ? await callFileTool(run, call, tool, commit) : await resultOf(run, call, tool);
  if (typeof next === "string") return { reason: next, call };
  if (next) await commit(call, next);
  return undefined;
}

/**
 * Commits the call's result together with its edit, and then brings the memory folder up to date. A refusal has no
 * edit, so it is returned and committed like any other result.
 */
async function callFileTool(
  { journal, crashPoint }: Run,
  call: OpenCall,
  tool: FileTool,
  commit: CommitCall,
): Promise<ToolResult | undefined> {
  let prepared: FileCall | undefined;
  try {
    prepared = await tool.prepare(call.input);
    const { plan, lock } = prepared;
    const edit = await retryOnConflict(async () => {
      const { result, edit } = await plan();
      crashPoint("file-call:before-save", journal.job.id);
      await commit(call, result, edit);
      return edit;
    });
    if (edit?.changes.length) await lock?.updateFolder();
    return undefined;
  } catch (error) {
    if (!(error instanceof FileError)) throw error;
    crashPoint("file-call:before-save", journal.job.id);
    return errorResult(error.message.toWellFormed());
  } finally {
    prepared?.lock?.release();
  }
}

/** Returns the call's result, or what the call has to wait for. */
async function resultOf(run: Run, call: OpenCall, tool?: OutsideTool | DelegateTool): Promise<ToolResult | WaitReason> {
  if (call.childResult) {
    run.crashPoint("child:before-result", run.journal.job.id);
    return call.childResult;
  }
  if (call.childId) return "children";
  if (tool?.kind === "delegate") return startChild(run, call, tool);
  const next = tool && call.isFresh ? tool : decideCall(call, tool);
  return typeof next === "object" && "run" in next ? callOutside(run, call, next) : next;
}

/** Returns an error result if no child could be started. */
async function startChild(run: Run, call: OpenCall, tool: DelegateTool): Promise<ToolResult | "children"> {
  const { journal, planChild, crashPoint } = run;
  const delegation = tool.read(call.input);
  if ("isError" in delegation) return delegation;
  crashPoint("child:before-save", journal.job.id);
  try {
    await journal.delegate(call, await planChild(delegation));
  } catch (error) {
    if (error instanceof RequestError) return errorResult(`No child job was started. ${error.message}`);
    throw error;
  }
  crashPoint("child:after-save", journal.job.id);
  return "children";
}

const INTERRUPTED = "The call was started, but the job was interrupted before its result was stored.";

/** Returns the tool if the call may run now. Otherwise it returns the call's result, or what the call waits for. */
function decideCall(
  { name, input, attempts, decision }: Pick<OpenCall, "name" | "input" | "attempts" | "decision">,
  tool: OutsideTool | undefined,
): OutsideTool | ToolResult | WaitReason {
  const started = attempts > 0;
  if (decision?.decision === "deny") {
    if (decision.message?.trim()) return errorResult(decision.message);
    return started
      ? unknownOutcome(`${INTERRUPTED} A person chose not to repeat it.`)
      : errorResult("A person denied this call.");
  }
  const problem = tool?.check(input);
  if (started && (!tool || problem)) return unknownOutcome(INTERRUPTED);
  if (!tool) return errorResult(`The tool ${abbreviate(name, 128)} is not available. Go on without it.`);
  if (problem) return errorResult(`This call was not run, because its input does not fit the schema: ${problem}`);
  if (decision) return tool;
  if (!started) return tool.approval ? "approval" : tool;
  return { report: unknownOutcome(INTERRUPTED), retry: tool, ask: "unknown_outcome" as const }[tool.onCrash];
}

async function callOutside(run: Run, call: OpenCall, tool: OutsideTool): Promise<ToolResult> {
  const { journal, abort, crashPoint } = run;
  const { id: jobId, steps } = journal.job;
  const idempotencyKey = `${jobId}-${steps}-${encodeURIComponent(call.toolUseId)}`;
  const isRepeat = !call.isFresh && call.attempts > 0;
  if (!call.isFresh) {
    await journal.startCall(call);
    call.attempts++;
  }
  crashPoint("outside-call:before-run", jobId);
  const context = { jobId, job: journal.job, toolUseId: call.toolUseId, idempotencyKey };
  const result = await runInTime(tool, call.input, context, abort).catch((error) => {
    // Left without a result, the call is settled by its crash rule when the job goes on.
    abort.throwIfAborted();
    return unknownOutcome(messageOf(error));
  });
  crashPoint("outside-call:before-save", jobId);
  if (!isRepeat || !result.isError) return result;
  // Without this warning, "nothing was sent" would invite a new call under a new idempotency key.
  const earlier = unknownOutcome("An earlier attempt at this call was interrupted.").content;
  return errorResult(
    `${earlier}\nThe latest attempt gave: ${typeof result.content === "string" ? result.content : textOf(result.content)}`,
  );
}

function unknownOutcome(cause: string): ToolResult {
  return errorResult(
    `${cause} Its outcome is unknown: it may or may not have taken effect. Check before you repeat it.`,
  );
}

function pauseFor(all: Wait[]): Pause {
  const waits = all.filter(({ reason }) => reason !== "children");
  if (waits.length === 0) return waitingFor(all.length);
  const sentences = waits.map(({ reason, call }) =>
    reason === "approval"
      ? `A call to ${call.name} needs approval.`
      : `A call to ${call.name} was interrupted and may have taken effect. Approving runs it again.`,
  );
  return {
    reason: waits.some(({ reason }) => reason === "unknown_outcome") ? "unknown_outcome" : "approval",
    message: [...new Set(sentences), "Send a decision for each call."].join(" "),
    calls: waits.map(({ call }) => ({ tool_use_id: call.toolUseId, name: call.name, input: call.input })),
  };
}
