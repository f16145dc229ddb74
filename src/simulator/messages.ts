import { isCodeExecution, isSummary, newId, openServerCalls } from "./blocks.ts";
import type { CacheUse } from "./cache.ts";
import { failBeforeResponse, sendStream, sendWhole } from "./delivery.ts";
import { afterCompaction, applyEdits, type Edited, fromLastSummary } from "./editing/edit.ts";
import { invalid } from "./errors.ts";
import type { Exchange } from "./exchange.ts";
import { type ApiMessage, type Frame, framesFromCode, framesOf } from "./frames.ts";
import type { Settings } from "./options.ts";
import { findStop, generate } from "./output.ts";
import { buildPrompt } from "./prompt.ts";
import { type ApiRequest, findEdit } from "./request.ts";
import { checkSignatures } from "./signatures.ts";
import type { State } from "./state.ts";
import { blockTokens, promptTokens } from "./tokens.ts";
import type { Block, Prompt, Reply, Usage } from "./types.ts";
import { usageOf } from "./usage.ts";
import { validate } from "./validation/validate.ts";

const FORBIDS_CALLS = /\b(not|never|no)\b[^.]*\btool/i;

interface Compaction {
  block: Block;
  cache: CacheUse;
  usage: Usage;
  paused: boolean;
}

export function countTokens({ log }: Exchange, state: State): object {
  const request = validate(log, "count", state);
  const { messages } = checkSignatures(request, state.settings, state.issued);
  const input_tokens = applyEdits(request, messages, state.settings).tokens;
  if (!request.params.context_management) return { input_tokens };
  const original_input_tokens = promptTokens(request, fromLastSummary(messages));
  return { input_tokens, context_management: { original_input_tokens } };
}

export async function createMessage(exchange: Exchange, state: State): Promise<void> {
  const { settings, issued } = state;
  const { log, signal } = exchange;
  const request = validate(log, "create", state);
  const { params, spec } = request;
  const { messages, transformations, binding } = checkSignatures(request, settings, issued);
  let edited = applyEdits(request, messages, settings);
  if (edited.tokens > spec.window) invalid(`prompt is too long: ${edited.tokens} tokens > ${spec.window} maximum`);

  const compaction = await compactIfDue(request, edited, state, signal);
  if (compaction && isSummary(compaction.block)) edited = afterCompaction(request, edited, compaction.block);
  const cache = compaction?.paused ? undefined : state.cache.use(request, edited.messages);

  log.prompt = buildPrompt(request, edited, signal);
  const reply: Reply = compaction?.paused ? { stop_reason: "compaction" } : await ask(settings, request, log.prompt);
  if (signal.aborted || failBeforeResponse(exchange, reply.fault)) return;
  compaction?.cache.commit();
  cache?.commit();
  if (reply.frames) return replay(exchange, request, reply, state);

  const output = generate(reply, request, edited, settings);
  const display = params.thinking && "display" in params.thinking && params.thinking.display === "summarized";
  const content = binding.sign(compaction ? [compaction.block, ...output.content] : output.content, display === true);
  for (const block of content) issued.addFields(block);
  const last = content.at(-1);
  if (last && output.stopReason === "pause_turn") issued.addPause(last);

  const usage = usageOf(request, { compaction: compaction?.usage, input: cache?.usage, output }, reply.usage);
  const ranCode = reply.container || reply.fromCode || reply.content?.some(isCodeExecution);
  const message: ApiMessage = {
    id: newId("msg"),
    type: "message",
    role: "assistant",
    model: params.model,
    content,
    stop_reason: output.stopReason,
    stop_sequence: output.stopSequence,
    stop_details: output.stopDetails,
    container: ranCode ? state.containers.use(params.container ?? undefined) : null,
    usage: usage.final,
    context_management: params.context_management ? { applied_edits: edited.applied } : undefined,
    input_transformations: transformations,
  };
  if (!params.stream) return sendWhole(exchange, message, reply);
  await sendStream(exchange, reply.fromCode ? framesFromCode(message) : framesOf(message, usage.provisional), reply);
}

async function ask({ model }: Settings, { params }: ApiRequest, prompt: Prompt): Promise<Reply> {
  // A request for no output only warms the cache.
  if (params.max_tokens === 0) return { stop_reason: "max_tokens" };
  const reply = await model(prompt);
  // A stream can break "after some deltas" only if there is something to say.
  if (reply.fault && !reply.content) return { ...reply, content: [{ type: "text", text: "This reply never ends." }] };
  return reply;
}

async function compactIfDue(
  request: ApiRequest,
  edited: Edited,
  state: State,
  signal: AbortSignal,
): Promise<Compaction | undefined> {
  const { settings } = state;
  const edit = findEdit(request, "compact_20260112");
  if (!edit || edited.tokens <= (edit.trigger?.value ?? 150_000)) return undefined;
  // A summary here would separate a server call from its result.
  if (openServerCalls(edited.messages).length > 0) return undefined;
  const cache = state.cache.use(request, edited.messages);
  let summary = await settings.summarize(buildPrompt(request, edited, signal), edit.instructions ?? undefined);
  if (settings.callsInSummary && request.tools.length > 0 && !FORBIDS_CALLS.test(edit.instructions ?? ""))
    summary = null;
  if (summary && settings.stopInSummary) {
    summary = findStop(summary, request.params.stop_sequences ?? [], settings)?.text ?? summary;
  }
  const block = { type: "compaction", content: summary || null };
  const usage = { ...cache.usage, output_tokens: blockTokens(block) };
  return { block, cache, usage, paused: edit.pause_after_compaction ?? false };
}

function replay(
  exchange: Exchange,
  { params }: ApiRequest,
  reply: Reply,
  { issued, containers }: State,
): Promise<void> {
  if (!params.stream) throw new Error("The script gave `frames` to a request that does not stream. Give `content`.");
  const frames = reply.frames as Frame[];
  for (const { message, content_block, delta } of frames) {
    for (const block of message?.content ?? []) issued.addFields(block);
    if (message?.container) containers.use(message.container.id);
    if (content_block) issued.addFields(content_block);
    const signature = delta?.signature ?? content_block?.data;
    if (signature) issued.addSignature(signature);
    if (delta?.container) containers.use(delta.container.id);
  }
  return sendStream(exchange, frames, reply);
}
