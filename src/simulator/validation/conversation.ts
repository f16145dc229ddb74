import {
  asBlocks,
  blocksWithPaths,
  isCall,
  isServerCall,
  isServerResult,
  openServerCalls,
  resultTypeOf,
} from "../blocks.ts";
import { invalid } from "../errors.ts";
import type { Issued } from "../issued.ts";
import type { Switches } from "../options.ts";
import type { ApiRequest } from "../request.ts";
import type { Block, Json, Message } from "../types.ts";
import { BLOCKS } from "./schemas.ts";
import { runsCall } from "./server-tools.ts";

/** A turn holds consecutive messages of one role, which the API merges. Errors still use the paths that were sent. */
interface Turn {
  role: Message["role"];
  index: number;
  blocks: { block: Block; path: string }[];
}

export function checkConversation(request: ApiRequest, switches: Switches): void {
  const turns = mergeTurns(request.messages);
  checkRoles(request, switches);
  checkUniqueCalls(request.messages);
  turns.forEach((turn, t) => {
    if (turn.role === "user") checkResultsHaveCalls(turn, turns[t - 1]);
    if (turn.role === "assistant") checkCallsHaveResults(turn, turns[t + 1]);
  });
  checkServerCalls(turns, request);
  checkCallsFromCode(request);
  checkCitations(request);
}

/** A conversation ends with the user, unless the model takes a prefill or is resuming a turn that the API paused. */
export function checkEnding({ messages, spec }: ApiRequest, issued: Issued): void {
  const last = messages.at(-1);
  if (last?.role !== "assistant" || spec.prefill) return;
  const block = last.content.at(-1);
  if (block && (block.type === "compaction" || isServerResult(block) || issued.hasPause(block))) return;
  if (openServerCalls([last]).length > 0) return;
  invalid("This model does not support assistant message prefill. The conversation must end with a user message.");
}

function mergeTurns(messages: Message[]): Turn[] {
  const turns: Turn[] = [];
  messages.forEach(({ role, content }, index) => {
    const blocks = content.map((block, j) => ({ block, path: `messages.${index}.content.${j}` }));
    const last = turns.at(-1);
    if (last?.role === role) last.blocks.push(...blocks);
    else turns.push({ role, index, blocks });
  });
  return turns;
}

function checkRoles({ messages, spec }: ApiRequest, { allowAssistantFirst }: Switches): void {
  const [first] = messages;
  const mayLead = first?.role === "assistant" && (allowAssistantFirst || first.content[0]?.type === "compaction");
  if (first?.role !== "user" && !mayLead) invalid('messages: first message must use the "user" role');
  const system = messages.findIndex(({ role }) => role === "system");
  if (system >= 0 && !spec.systemMessages) invalid(`messages.${system}: role "system" is not supported on this model`);
}

function callIds(turn: Turn | undefined): string[] {
  return turn?.blocks.flatMap(({ block }) => (block.type === "tool_use" ? [block.id] : [])) ?? [];
}

function checkUniqueCalls(messages: Message[]): void {
  const seen = new Set<string>();
  for (const { block, path } of blocksWithPaths(messages)) {
    if (block.type !== "tool_use") continue;
    if (seen.has(block.id)) invalid(`${path}: \`tool_use\` ids must be unique`);
    seen.add(block.id);
  }
}

function checkCallsHaveResults(turn: Turn, next: Turn | undefined): void {
  const unanswered = new Set(callIds(turn));
  for (const { block } of next?.blocks ?? []) {
    if (block.type !== "tool_result") break;
    unanswered.delete(block.tool_use_id);
  }
  if (unanswered.size === 0) return;
  invalid(
    `messages.${turn.index}: \`tool_use\` ids were found without \`tool_result\` blocks immediately after: ` +
      `${[...unanswered].join(", ")}. Each \`tool_use\` block must have a corresponding \`tool_result\` block in the ` +
      "next message.",
  );
}

function checkResultsHaveCalls(turn: Turn, previous: Turn | undefined): void {
  const calls = new Set(callIds(previous));
  const answered = new Set<string>();
  for (const { block, path } of turn.blocks) {
    if (block.type !== "tool_result") continue;
    const id: string = block.tool_use_id;
    if (!calls.has(id)) {
      invalid(
        `${path}: unexpected \`tool_use_id\` found in \`tool_result\` blocks: ${id}. Each \`tool_result\` block must ` +
          "have a corresponding `tool_use` block in the previous message.",
      );
    }
    if (answered.has(id)) {
      invalid(`${path}: each tool_use must have a single result. Found multiple \`tool_result\` blocks with id: ${id}`);
    }
    answered.add(id);
  }
}

function checkServerCalls(turns: Turn[], { tools }: ApiRequest): void {
  const open = new Map<string, Block>();
  for (const { role, blocks } of turns) {
    for (const { block, path } of blocks) {
      if (isServerCall(block)) open.set(block.id, block);
      else if (isServerResult(block)) {
        if (open.delete(block.tool_use_id) || !BLOCKS.has(block.type)) continue;
        const callType = block.type === "mcp_tool_result" ? "mcp_tool_use" : "server_tool_use";
        invalid(
          `${path}: unexpected \`tool_use_id\` found in \`${block.type}\` blocks: ${block.tool_use_id}. ` +
            `Each \`${block.type}\` block must have a corresponding \`${callType}\` block before it.`,
        );
      } else if (role !== "assistant" && block.type !== "tool_result") {
        for (const call of open.values()) invalid(withoutResult(call));
      }
    }
  }
  for (const call of open.values()) {
    if (!tools.some((tool) => runsCall(tool, call))) {
      invalid(`${withoutResult(call)}, but no \`${call.name}\` tool was provided`);
    }
  }
}

function withoutResult(call: Block): string {
  const { name, id } = call;
  return `\`${name}\` tool use with id \`${id}\` was found without a corresponding \`${resultTypeOf(call)}\` block`;
}

/** A call that code in the container made is not in the model's context, and its result goes to that code. */
function checkCallsFromCode({ messages }: ApiRequest): void {
  const ids = new Set<string>();
  for (const { block, path } of blocksWithPaths(messages)) {
    if (isCall(block) && String(block.caller?.type).startsWith("code_execution")) {
      ids.add(block.id);
      if (block.cache_control) invalid(`${path}.cache_control: it cannot be set on a call that code made`);
    }
    if (block.type !== "tool_result" || !ids.has(block.tool_use_id)) continue;
    if (asBlocks(block.content).some(({ type }) => type !== "text")) {
      invalid(`${path}.content: the result of a call that code made must be text`);
    }
  }
}

/** A citation must point at a search result or a document that stands earlier in the same request. */
function checkCitations({ messages }: ApiRequest): void {
  const pages = new Set<string>();
  let [documents, searchResults] = [0, 0];
  const addSources = (block: Json): void => {
    if (block?.type === "document") documents++;
    else if (block?.type === "search_result") searchResults++;
    else if (block?.type === "web_search_result") pages.add(block.url);
    else if (typeof block?.content === "object") for (const inner of [block.content].flat()) addSources(inner);
  };
  const checkOne = ({ type, url, search_result_index, document_index }: Block, path: string): void => {
    const isMissing = type === "web_search_result_location" ? !pages.has(url) : search_result_index >= searchResults;
    if (isMissing) invalid(`${path}: Could not find search result for citation index.`);
    if (document_index >= documents) invalid(`${path}: Invalid document index ${document_index}.`);
  };
  for (const { block, path } of blocksWithPaths(messages)) {
    const citations: Block[] = block.type === "text" ? (block.citations ?? []) : [];
    for (const [k, citation] of citations.entries()) checkOne(citation, `${path}.citations.${k}`);
    addSources(block);
  }
}
