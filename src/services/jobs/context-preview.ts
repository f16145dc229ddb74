import { dueClosing, dueHandover, handoverLimit } from "../../agent/context/handover.ts";
import { Window } from "../../agent/context/window.ts";
import { limitsFor } from "../../agent/model-limits.ts";
import { RequestError } from "../../domain/errors.ts";
import {
  type Block,
  isResult,
  isServerCall,
  isThinking,
  isToolUse,
  openServerCalls,
  resultBlock,
  textBlock,
} from "../../domain/history/content.ts";
import type { Omission, Preview } from "../../domain/history/preview.ts";
import { sizeOf } from "../../domain/history/size.ts";
import { isLastWord } from "../../domain/history/step.ts";
import type { Call } from "../../domain/jobs/job.ts";
import type { Snapshot } from "../../domain/model/model-options.ts";
import type { ModelLimits } from "../../domain/model/models.ts";
import { fitPolicy } from "../../domain/model/policy.ts";
import { isServerTool } from "../../domain/model/server-tools.ts";
import type { Model } from "../../model/model.ts";
import type { SentMessage } from "../../model/request.ts";
import type { Store } from "../../store/store.ts";

/** This is a request that `count_tokens` should accept, with a list of how it differs from the real one. */
interface Countable {
  snapshot: Snapshot;
  messages: SentMessage[];
  leftOut: Omission[];
}

/** This text replaces content that is not known yet, since the API refuses empty content. */
const PLACEHOLDER = ".";

export async function previewContext(
  { store, model }: { store: Store; model: Model | undefined },
  jobId: string,
  signal: AbortSignal,
): Promise<Preview> {
  const job = await store.jobs.get(jobId);
  if (!model) {
    const message =
      "ANTHROPIC_API_KEY: It is not set for this process, and counting tokens needs it. Set it and restart.";
    throw new RequestError("provider_error", message);
  }
  const calls = await store.jobs.calls(jobId);
  const stored = { job, snapshot: await store.jobs.snapshot(jobId), messages: await store.history.window(job) };
  const limits = limitsFor(stored, await model.catalog.limitsOf(job.model));
  const window = new Window({ ...stored, snapshot: fitPolicy(stored.snapshot, limits) });

  const whole = completed(window, calls, limits);
  let request = withoutServerTools(whole);
  let count = await model.count(request.snapshot, request.messages, signal);
  if (!count.ok && (count.fault.kind === "request_rejected" || count.fault.kind === "thinking_rejected")) {
    request = withoutServerCalls(
      withoutThinking(request, "Thinking, since the API would not count the request with it."),
    );
    count = await model.count(request.snapshot, request.messages, signal);
  }
  if (!count.ok) throw new RequestError("provider_error", `The API did not count the tokens. ${count.fault.message}`);

  const handoverAt = handoverLimit(window, limits);
  return {
    input_tokens: count.edited,
    original_input_tokens: count.original,
    window_tokens: limits.windowTokens,
    handover_tokens: handoverAt.tokens,
    request_bytes: window.overhead.bytes + sizeOf(whole.messages).bytes,
    handover_bytes: handoverAt.bytes,
    left_out: request.leftOut,
  };
}

/** Completes the window with the results or the message that it still waits for. */
function completed(window: Window, calls: Call[], limits: ModelLimits): Countable {
  const messages = window.messages();
  const leftOut: Omission[] = [];
  const omit = (kind: Omission["kind"], message: string): unknown => leftOut.push({ kind, message });
  const uses = window.sent().at(-1)?.content.filter(isToolUse) ?? [];
  if (uses.length > 0) {
    const results = uses.map(({ id }) => calls.find(({ toolUseId }) => toolUseId === id)?.result);
    const content = uses.map(({ id }, index) =>
      resultBlock(id, results[index] ?? { content: PLACEHOLDER, isError: false }),
    );
    messages.push({ role: "user", content: window.codec.encode(content, uses) });
    const pending = uses.filter((_, index) => !results[index]).map(({ name }) => name);
    if (pending.length > 0)
      omit("pending_results", `The results of calls that have not finished: ${pending.join(", ")}.`);
  } else if (window.sent().slice(-1).some(isLastWord)) {
    messages.push({ role: "user", content: [textBlock(PLACEHOLDER)] });
    omit("next_message", "The message that follows the model's last word.");
  } else if (dueHandover(window, limits)) {
    omit("next_message", "The request for a handover, which is due.");
  }
  if (window.job.unread > 0) omit("pending_messages", "Messages from the caller that have not joined a step yet.");
  if (!window.snapshot.mcpTools)
    omit("mcp_tools", "The tools of MCP servers, which are listed when the job first runs.");
  if (dueClosing(window))
    omit("next_window", "The new window that is about to open. This is the count of the old one.");
  return { snapshot: window.snapshot, messages, leftOut };
}

/** `count_tokens` refuses server tools. Thinking is signed over the tools, so it has to go with them. */
function withoutServerTools(request: Countable): Countable {
  const { snapshot, messages } = request;
  const names = snapshot.tools.filter(isServerTool).map(({ name }) => name);
  if (names.length === 0) return request;
  const tools = snapshot.tools.filter((tool) => !isServerTool(tool));
  const message = `The definitions of server tools, which the API does not count: ${names.join(", ")}.`;
  const plain = {
    messages,
    snapshot: { ...snapshot, tools },
    leftOut: [...request.leftOut, { kind: "server_tools" as const, message }],
  };
  const open = openServerCalls(messages.flatMap(({ content }) => content));
  return without(
    withoutThinking(plain, "Thinking, whose signatures hold only beside the server tools."),
    (block) => open.includes(block),
    { kind: "server_tool_calls", message: "Server tool calls that are still open." },
  );
}

function withoutThinking(request: Countable, message: string): Countable {
  return without(request, isThinking, { kind: "thinking", message });
}

/** Removes citations too, since they point into the server tools' results. */
function withoutServerCalls(request: Countable): Countable {
  const isServerBlock = (block: Block): boolean =>
    isServerCall(block) || (isResult(block) && block.type !== "tool_result");
  const message = "All server tool calls and their results, since the API would not count the request with them.";
  const { messages, ...rest } = without(request, isServerBlock, { kind: "server_tool_calls", message });
  const uncited = (block: Block): Block => (block.type === "text" ? textBlock(String(block.text)) : block);
  return { ...rest, messages: messages.map(({ role, content }) => ({ role, content: content.map(uncited) })) };
}

function without(request: Countable, isRemoved: (block: Block) => boolean, omission: Omission): Countable {
  if (!request.messages.some(({ content }) => content.some(isRemoved))) return request;
  const messages = request.messages
    .map(({ role, content }) => ({ role, content: content.filter((block) => !isRemoved(block)) }))
    .filter(({ content }) => content.length > 0);
  return { ...request, messages, leftOut: [...request.leftOut, omission] };
}
