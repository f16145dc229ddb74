// Builds a job's window by hand, with no store, model or service.

import { Window } from "../../../src/agent/context/window.ts";
import { windowFrom } from "../../../src/domain/history/window.ts";

export const text = (text) => ({ type: "text", text });
export const use = (id, name = "read", input = {}) => ({ type: "tool_use", id, name, input });
export const result = (id, content = "ok") => ({ type: "tool_result", tool_use_id: id, content });
export const image = (data) => ({ type: "image", source: { type: "base64", media_type: "image/png", data } });
export const summary = (content) => ({ type: "compaction", content });
export const THINKING = { type: "thinking", thinking: "Hm.", signature: "signed" };
export const SEARCH = { type: "server_tool_use", id: "srv", name: "web_search", input: {} };

/** The estimate is four characters a token. */
export const tokens = (count) => "x".repeat(count * 4);

const blocks = (content) => content.map((block) => (typeof block === "string" ? text(block) : block));

export const user = (kind, ...content) => ({ kind, role: "user", content: blocks(content), stopReason: null });
export const prompt = (...content) => user("prompt", ...content);
export const reply = (stopReason, ...content) => ({
  kind: "response",
  role: "assistant",
  content: blocks(content),
  stopReason,
});
/** A step is a response with one call, and that call's result. */
export const step = (id, content, name) => [reply("tool_use", use(id, name)), user("results", result(id, content))];

/** Gives the messages their numbers and steps, as the history would. */
export function history(...given) {
  let steps = 0;
  return given.flat().map((message, index) => {
    if (message.kind === "response") steps++;
    return { seq: index + 1, step: steps, createdAt: 0, ...message };
  });
}

export const compactAt = (value) => ({ type: "compact_20260112", trigger: { type: "input_tokens", value } });
export const LIMITS = { windowTokens: 100_000, compaction: false };

/** The window follows `source`, so a test can change that as a run's writes would. */
export function sourceOf(messages, { state, job, edits = [], protocol = "native", snapshot } = {}) {
  return {
    messages,
    job: {
      steps: Math.max(...messages.map(({ step }) => step)),
      lastMessage: Math.max(...messages.map(({ seq }) => seq)),
      unread: 0,
      memory: null,
      droppedThinking: [],
      context: { cleared_tool_uses: 0 },
      window: { ...windowFrom(1), ...state },
      ...job,
    },
    snapshot: {
      options: { tool_protocol: protocol, context_management: { edits } },
      system: { tools: "", shared: "", own: "" },
      tools: [],
      promptCache: "5m",
      ...snapshot,
    },
  };
}

export const windowOf = (messages, options) => new Window(sourceOf(messages, options));
export const contentsOf = (messages) => messages.map(({ content }) => content);
export const seqsOf = (messages) => messages.map(({ seq }) => seq);
