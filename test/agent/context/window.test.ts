import { describe, expect, test } from "vitest";
import { Window } from "../../../src/agent/context/window.ts";
import {
  contentsOf,
  history,
  prompt,
  reply,
  result,
  SEARCH,
  seqsOf,
  sourceOf,
  step,
  THINKING,
  text,
  tokens,
  use,
  user,
  windowOf,
} from "./helpers.ts";

test("messages are sent in order with their roles, and one with nothing to send is left out", () => {
  const window = windowOf(history(prompt("Go."), step("a"), reply("max_tokens", THINKING), user("nudge", "Go on.")));
  expect(window.messages()).toEqual([
    { role: "user", content: [text("Go.")] },
    { role: "assistant", content: [use("a")] },
    { role: "user", content: [result("a")] },
    { role: "user", content: [text("Go on.")] },
  ]);
});

test("a window that grows sends its earlier messages as the same objects, and counts the new ones", () => {
  const [task, ...later] = history(prompt("Go."), step("a", tokens(1000)));
  const source = sourceOf([task]);
  const window = new Window(source);
  const [[first], before] = [window.messages(), window.requestSize()];
  source.messages.push(...later);

  expect(window.messages()).toHaveLength(3);
  expect(window.messages()[0]).toBe(first);
  expect(window.requestSize().tokens - before.tokens).toBeCloseTo(1000, -2);
  expect([window.hasId("a"), window.hasId("b")]).toEqual([true, false]);
});

test("a new list of messages replaces all that the window knew", () => {
  const source = sourceOf(history(prompt("Go."), step("a")));
  const window = new Window(source);
  expect(seqsOf(window.sent())).toEqual([1, 2, 3]);
  source.messages = history(prompt("Go."));
  expect([seqsOf(window.sent()), window.hasId("a")]).toEqual([[1], false]);
});

test("thinking that the API rejected is left out from then on, and later thinking is not", () => {
  const thought = (id) => [reply("tool_use", THINKING, use(id)), user("results", result(id))];
  const source = sourceOf(history(prompt("Go."), thought("a"), thought("b")));
  const window = new Window(source);
  expect([window.firstThinkingFrom(0), window.firstThinkingFrom(2)]).toEqual([2, 4]);
  source.job.droppedThinking = [[2, 3]];
  const [, first, , second] = contentsOf(window.messages());
  expect([first, second]).toEqual([[use("a")], [THINKING, use("b")]]);
});

test("a server tool's call is open until its result has come", () => {
  const window = windowOf(history(prompt("Go."), reply("pause_turn", SEARCH)));
  const found = { type: "web_search_tool_result", tool_use_id: "srv", content: [] };
  expect([window.hasOpenServerCall(), window.hasOpenServerCall([found])]).toEqual([true, false]);
});

test("a citation is sent only if its source is in the request", () => {
  const cite = (url) => ({ type: "web_search_result_location", url });
  const found = {
    type: "web_search_tool_result",
    tool_use_id: "srv",
    content: [{ type: "web_search_result", url: "a" }],
  };
  const cited = (...urls) => ({ ...text("So."), citations: urls.map(cite) });
  const window = windowOf(history(prompt("Go."), reply("end_turn", SEARCH, found, cited("a", "b"), cited("b"))));
  expect(window.messages()[1].content.slice(2)).toEqual([cited("a"), text("So.")]);
});

describe("when the API clears results", () => {
  const messages = history(prompt("Go."), step("a"), step("b", "ok", "kept"), step("c"), step("d"));
  const cleared = (count, state = { measured: { first: 1, latest: 1, through: 7 } }) =>
    windowOf(messages, {
      state,
      job: { context: { cleared_tool_uses: count } },
      edits: [{ type: "clear_tool_uses_20250919", exclude_tools: ["kept"] }],
    });
  const breakpoints = (window) =>
    contentsOf(window.messages())
      .flat()
      .filter((block) => block.cache_control);

  test("they are taken to be the oldest that are neither excluded nor cleared already", () => {
    expect(cleared(1).newlyCleared(3)).toEqual([
      { messageSeq: 7, toolUseId: "c" },
      { messageSeq: 9, toolUseId: "d" },
    ]);
  });

  test("the latest call whose result is cleared gets a cache breakpoint", () => {
    expect(breakpoints(cleared(2))).toEqual([{ ...use("c"), cache_control: { type: "ephemeral" } }]);
    expect(breakpoints(cleared(0))).toEqual([]);
  });

  test("the count of an earlier window does not apply to a new one", () => {
    expect(breakpoints(cleared(2, { measured: null }))).toEqual([]);
  });
});
