import { describe, expect, test } from "vitest";
import { dueClosing, dueHandover, dueMessages, dueReminder } from "../../../src/agent/context/handover.ts";
import { compactAt, history, LIMITS, prompt, reply, SEARCH, step, summary, tokens, user, windowOf } from "./helpers.ts";

const ONE_STEP = history(prompt("Go."), step("a"));
const SEARCHING = history(prompt("Go."), reply("pause_turn", SEARCH));
const CUT_OFF = history(prompt("Go."), reply("max_tokens", "It was"), user("nudge", "Continue."));
const ASKED = { seq: 4, step: 1 };

/** The API has counted `latest` tokens up to the message `through`. */
function measured(messages, latest, { through = messages.length, state, ...options } = {}) {
  return windowOf(messages, { ...options, state: { measured: { first: 100, latest, through }, ...state } });
}

describe("a handover", () => {
  const due = (...given) => dueHandover(measured(...given), LIMITS);

  test("is due one token past 80% of the window", () => {
    expect([due(ONE_STEP, 80_000), due(ONE_STEP, 80_001)]).toEqual([undefined, "tokens"]);
  });

  test("counts what was added since the API's count, unless that sets off compaction", () => {
    const grown = history(prompt("Go."), step("a", tokens(20_000)));
    expect(due(grown, 59_000, { through: 1 })).toBeUndefined();
    expect(due(grown, 61_000, { through: 1 })).toBe("tokens");
    expect(due(grown, 61_000, { through: 1, edits: [compactAt(70_000)] })).toBeUndefined();
  });

  test("is due for the request's bytes, however few tokens the API counts", () => {
    const state = { ceiling: { bytes: 50_000 } };
    const withBytes = (bytes) => due(history(prompt("Go."), step("a", "x".repeat(bytes))), 10, { state });
    expect([withBytes(39_000), withBytes(40_000)]).toEqual([undefined, "bytes"]);
  });

  test("is due after the third failed compaction", () => {
    const failures = (count) => history(prompt("Go."), Array(count).fill(reply("end_turn", summary(null), "a")));
    const edits = [compactAt(50_000)];
    expect([2, 3].map((count) => due(failures(count), 60_000, { edits }))).toEqual([undefined, "compaction"]);
  });

  test.for([
    ["before the window's first step", ONE_STEP, { measured: null }],
    ["twice", ONE_STEP, { handover: ASKED }],
    ["while a server tool's call is open", SEARCHING, {}],
    ["in the middle of a text that was cut off", CUT_OFF, {}],
  ])("is not asked for %s", ([, messages, state]) => {
    expect(due(messages, 99_000, { state })).toBeUndefined();
  });
});

describe("the reminder to save memory", () => {
  const XML = { protocol: "xml", job: { memory: "default" }, edits: [compactAt(100_000)] };
  const SAID = history(prompt("Go."), reply("end_turn", "a"), prompt("More."));

  test.for([
    [100_000, 70_000],
    [500_000, 450_000],
  ])("with compaction at %i tokens comes past %i", ([trigger, threshold]) => {
    const due = (latest) => dueReminder(measured(SAID, latest, { ...XML, edits: [compactAt(trigger)] }));
    expect([due(threshold), due(threshold + 1)]).toEqual([false, true]);
  });

  test.for([
    ["with native tools", SAID, { protocol: "native" }],
    ["without memory", SAID, { job: {} }],
    ["without compaction", SAID, { edits: [] }],
    ["twice in one window", history(prompt("Go."), user("reminder", "Save."), reply("end_turn", "a")), {}],
  ])("does not come %s", ([, messages, options]) => {
    expect(dueReminder(measured(messages, 90_000, { ...XML, ...options }))).toBe(false);
  });
});

describe("a window closes", () => {
  test("eight steps after a handover was asked for, without a note", () => {
    const after = (steps) => dueClosing(windowOf(ONE_STEP, { state: { handover: ASKED }, job: { steps: 1 + steps } }));
    expect([after(7), after(8)]).toEqual([undefined, { reason: "handover", noted: false }]);
  });

  test("when it has a summary and the policy no longer compacts", () => {
    const messages = history(reply("end_turn", summary("So far."), "a"));
    expect(dueClosing(windowOf(messages))).toEqual({ reason: "compaction_off" });
    expect(dueClosing(windowOf(messages, { edits: [compactAt(50_000)] }))).toBeUndefined();
  });
});

test.for([
  ["joins between steps", ONE_STEP, {}, true],
  ["waits during a handover", ONE_STEP, { handover: ASKED }, false],
  ["waits for a server tool", SEARCHING, {}, false],
  ["waits for the rest of a text that was cut off", CUT_OFF, {}, false],
])("a message from the caller %s", ([, messages, state, joins]) => {
  expect(dueMessages(windowOf(messages, { state, job: { unread: 1 } }))).toBe(joins);
});
