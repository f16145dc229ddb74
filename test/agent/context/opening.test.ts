import { describe, expect, test } from "vitest";
import { planOpening, whyNoWindowFits } from "../../../src/agent/context/opening.ts";
import { NOTE_TOOL } from "../../../src/domain/history/note-tool.ts";
import { history, LIMITS, prompt, reply, result, step, summary, tokens, use, user, windowOf } from "./helpers.ts";

const TOO_LONG = { reason: "too_long", refused: {}, message: "Too long." };

function plan(messages, closing, options) {
  const prompts = messages.filter(({ kind }) => kind === "prompt");
  const opening = planOpening(windowOf(messages, options), closing, LIMITS, prompts);
  return { ...opening, texts: opening.content.map(({ text }) => text) };
}

describe("a window that opens from a note", () => {
  const NOTED = { reason: "handover", noted: true };
  const state = { handover: { seq: 4, step: 1 }, ceiling: { tokens: 90_000 } };
  const asked = (...answer) => history(prompt("Go."), step("a"), user("handover", "Write a note."), ...answer);

  test("has the note and no step, and keeps the ceiling", () => {
    const { reason, texts, window } = plan(asked(reply("end_turn", "Next is b.")), NOTED, { state });
    expect(reason).toBe("handover");
    expect(texts).toEqual([expect.stringMatching(/reads all 2 steps so far\. Go on from your note:$/), "Next is b."]);
    expect(window).toMatchObject({ start: 6, noteAt: 6, carried: [], handover: null, ceiling: { tokens: 90_000 } });
  });

  test("has all that the model said since it was asked, and the text of its note call", () => {
    const saving = [reply("tool_use", "First part.", use("b")), user("results", result("b"))];
    const noting = reply("tool_use", use("c", NOTE_TOOL.name, { note: "Second part." }));
    const { texts } = plan(asked(saving, noting), NOTED, { state, snapshot: { hasNoteTool: true } });
    expect(texts[1]).toBe("First part.\n\nSecond part.");
  });
});

describe("a window that opens without a note", () => {
  const large = history(prompt("Go."), ...["a", "b", "c", "d"].map((id) => step(id, tokens(15_000))));

  test("retains the latest steps that fit in half of its budget, and lists the calls that it leaves out", () => {
    const { message, texts, window } = plan(large, TOO_LONG);
    expect(message).toBe("Too long.");
    expect(window).toMatchObject({ start: 10, carried: [[6, 9]], carriedCharacters: null, noteAt: null });
    expect(texts).toEqual([expect.stringContaining("\n- Step 1: read {} (a)\n- Step 2: read {} (b)\n\n")]);
  });

  test("retains less under the ceiling that a refusal has shown", () => {
    const { window } = plan(large, { ...TOO_LONG, refused: { tokens: 50_000 } });
    expect(window).toMatchObject({ ceiling: { tokens: 40_000 }, carried: [[8, 9]] });
  });

  test("drops a rejected step, and repeats nothing of its call but the name", () => {
    const rejected = [reply("tool_use", use("b", "fetch", { url: "secret" })), user("results", result("b"))];
    const { window } = plan(history(prompt("Go."), step("a"), rejected), { reason: "rejected" });
    expect(window).toMatchObject({ carried: [[2, 3]], leftOut: [{ step: 2, words: "fetch (rejected)" }] });
  });

  test("keeps every step when a message from the caller was rejected", () => {
    const messages = history(prompt("Go."), step("a"), prompt("Odd."));
    const { texts, window } = plan(messages, { reason: "rejected", named: 4 });
    expect(window).toMatchObject({ carried: [[2, 4]], withheld: [[4, 4]], leftOut: [] });
    expect(texts[0]).toContain("The latest is message_4.");
  });

  test("repeats the earlier note if that fits, and otherwise says where to read it", () => {
    const after = (note) => history(prompt("Go."), user("opening", "New window.", note), step("a"));
    const state = { start: 2, noteAt: 2 };
    expect(plan(after("Next is b."), TOO_LONG, { state })).toMatchObject({
      texts: [expect.stringContaining("This is your last note."), "Next is b."],
      window: { noteAt: 5 },
    });
    expect(plan(after(tokens(90_000)), TOO_LONG, { state })).toMatchObject({
      texts: [expect.stringContaining("Your last note did not fit. Read it with recall, as message_2.")],
      window: { noteAt: 2 },
    });
  });

  test("takes the API's summary for its note", () => {
    const messages = history(
      prompt("Go."),
      reply("tool_use", summary("So far."), use("a")),
      user("results", result("a")),
    );
    expect(plan(messages, { reason: "compaction_off" }, { state: { start: 2 } }).texts[1]).toBe("So far.");
  });

  test("counts itself as a false start when not even one step fits", () => {
    const huge = history(prompt("Go."), reply("tool_use", tokens(90_000), use("a")), user("results", result("a")));
    expect(plan(huge, TOO_LONG, { state: { falseStarts: 1 } }).window).toMatchObject({ carried: [], falseStarts: 2 });
  });
});

test("no window helps when the task alone is too long, or after three false starts", () => {
  const afterFalseStarts = (falseStarts) => windowOf(history(prompt("Go."), step("a")), { state: { falseStarts } });
  expect(whyNoWindowFits(windowOf(history(prompt("Go."))))).toContain("The task does not fit");
  expect(whyNoWindowFits(afterFalseStarts(2))).toBeUndefined();
  expect(whyNoWindowFits(afterFalseStarts(3))).toContain("In 3 new windows in a row");
});
