import { expect, test } from "vitest";
import { retainedContent, retainTurns, turnsOf } from "../../../src/agent/context/retained-steps.ts";
import {
  contentsOf,
  history,
  prompt,
  reply,
  result,
  SEARCH,
  seqsOf,
  step,
  summary,
  THINKING,
  text,
  tokens,
  use,
  user,
  windowOf,
} from "./helpers.ts";

const budget = (tokens) => ({ tokens, bytes: 1_000_000 });

test("a turn is a response with what follows it, without the task or the messages about the window", () => {
  const messages = history(prompt("Go."), step("a"), user("reminder", "Save."), step("b"), prompt("More."));
  expect(turnsOf(messages).map(seqsOf)).toEqual([
    [2, 3],
    [5, 6, 7],
  ]);
});

test("a turn goes on while a server tool's call is open", () => {
  const found = { type: "web_search_tool_result", tool_use_id: "srv", content: [] };
  const messages = history(
    prompt("Go."),
    [reply("tool_use", SEARCH, use("a")), user("results", result("a"))],
    [reply("tool_use", found, use("b")), user("results", result("b"))],
    step("c"),
  );
  expect(turnsOf(messages).map(seqsOf)).toEqual([
    [2, 3, 4, 5],
    [6, 7],
  ]);
});

test("the latest turns are retained with no gap, although an earlier one would fit", () => {
  const turns = turnsOf(history(prompt("Go."), step("a"), step("b", tokens(2000)), step("c"), step("d")));
  expect(retainTurns(budget(1000), turns)).toEqual({ turns: turns.slice(2), characters: null });
  expect(retainTurns(budget(3000), turns)).toEqual({ turns, characters: null });
});

test("a latest turn that is too large has its results cut, or goes when that cannot make it fit", () => {
  const turns = turnsOf(history(prompt("Go."), step("a"), step("b", tokens(2000))));
  expect(retainTurns(budget(1000), turns)).toEqual({ turns: turns.slice(1), characters: 2800 });
  expect(retainTurns(budget(30), turns)).toEqual({ turns: [], characters: null });
});

test("a retained response loses its thinking and its summary", () => {
  const response = reply("tool_use", summary("So far."), THINKING, "Next.", use("a"));
  expect(retainedContent(response, null)).toEqual([text("Next."), use("a")]);
});

test("a result that is cut says how to read on, and a short one stays whole", () => {
  const note = '[This result is cut to make room. To read on, call recall with {"tool_use_id":"a","offset":4}.]';
  expect(retainedContent(user("results", result("a", "0123456789"), result("b", "0123")), 4)).toEqual([
    result("a", `0123\n${note}`),
    result("b", "0123"),
  ]);
});

test("a text that was cut off keeps its end, which is where the model goes on", () => {
  const [kept] = retainedContent(reply("max_tokens", `${"a".repeat(500)} and then`), 100);
  expect(kept.text).toMatch(/^…a{80,91} and then$/);
});

test("a window sends its retained steps in their retained form, with a placeholder for an omitted message", () => {
  const [task, response, results, omitted, opening] = history(
    prompt("Go."),
    [reply("tool_use", THINKING, use("a")), user("results", result("a"))],
    prompt("Odd."),
    user("opening", "New window."),
  );
  const state = { start: 5, carried: [[2, 4]], withheld: [[4, 4]] };
  expect(contentsOf(windowOf([task, opening, response, results, omitted], { state }).messages())).toEqual([
    [text("Go.")],
    [text("New window.")],
    [use("a")],
    [result("a")],
    [text("[A message from the caller cannot be shown here. Read its text with recall, as message_4.]")],
  ]);
});
