import { expect, test } from "vitest";
import { fromLastSummary, sendable } from "../../../src/agent/context/sendable.ts";
import { prompt, reply, SEARCH, summary, THINKING, text, use } from "./helpers.ts";

const UNSIGNED = { ...THINKING, signature: "" };

test.for([
  ["signed thinking goes back unchanged", reply("tool_use", THINKING, use("a")), [THINKING, use("a")]],
  ["a text of only blanks is left out", reply("tool_use", " \n", use("a")), [use("a")]],
  ["blanks between words stay, and empty texts go", reply("end_turn", "a", " ", "", "b"), ["a", " ", "b"].map(text)],
  ["a message that ends in thinking loses all of it", reply("max_tokens", THINKING, "a", THINKING), [text("a")]],
  ["one unsigned block takes all thinking with it", reply("end_turn", THINKING, UNSIGNED, "a"), [text("a")]],
  ["a server call that was cut off is left out", reply("max_tokens", "a", SEARCH), [text("a")]],
  ["a server call stays open in a paused turn", reply("pause_turn", "a", SEARCH), [text("a"), SEARCH]],
  ["half a character is replaced", prompt("a\ud83d"), [text("a\ufffd")]],
])("%s", ([, message, sent]) => {
  expect(sendable(message)).toEqual(sent);
});

test("a caller's cache breakpoints are removed, inside documents too", () => {
  const marked = { ...text("a"), cache_control: { type: "ephemeral" } };
  const document = (block) => ({ type: "document", source: { type: "content", content: [block] } });
  expect(sendable(prompt(marked, document(marked)))).toEqual([text("a"), document(text("a"))]);
});

test("a message is sent from its last summary on, and a failed compaction is no summary", () => {
  const message = reply("end_turn", summary("old"), "a", summary("new"), "b", summary(null));
  expect(fromLastSummary(message).content).toEqual([summary("new"), text("b"), summary(null)]);
  expect(fromLastSummary(reply("end_turn", "a", "b")).content).toEqual([text("a"), text("b")]);
});
