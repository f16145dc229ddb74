import { expect, test } from "vitest";
import { choosePrompts } from "../../../src/agent/context/prompt-selection.ts";
import { history, image, prompt, seqsOf, step, tokens, windowOf } from "./helpers.ts";

const HANDOVER = { reason: "handover", noted: true };

function choose(messages, closing, withheld = []) {
  const prompts = messages.filter(({ kind, seq }) => kind === "prompt" && !withheld.flat().includes(seq));
  const capacity = { tokens: 10_000, bytes: 1_000_000 };
  const choice = choosePrompts(windowOf(messages, { state: { withheld } }), closing, capacity, prompts);
  return { ...choice, prompts: seqsOf(choice.prompts) };
}

const sized = (...sizes) => history(sizes.map((size) => prompt(tokens(size))));

test("later messages get a third of what the task leaves, and the latest come first", () => {
  expect(choose(sized(1000, 1450, 1450), HANDOVER)).toEqual({ prompts: [1, 2, 3], withheld: [], blamesCaller: false });
  expect(choose(sized(1000, 1550, 1550), HANDOVER)).toMatchObject({ prompts: [1, 3], withheld: [[2, 2]] });
});

test("the task is repeated whatever its size", () => {
  expect(choose(sized(50_000, 10), HANDOVER)).toMatchObject({ prompts: [1], withheld: [[2, 2]] });
});

test("a message that is too long does not keep earlier ones out", () => {
  expect(choose(sized(10, 10, 9000, 10), HANDOVER)).toMatchObject({ prompts: [1, 2, 4], withheld: [[3, 3]] });
});

test("omitted messages share one range unless a kept one stands between them", () => {
  const messages = history(
    prompt("Go."),
    prompt("Old."),
    step("a"),
    [9000, 10, 9000].map((size) => prompt(tokens(size))),
  );
  expect(choose(messages, HANDOVER, [[2, 2]])).toMatchObject({
    prompts: [1, 6],
    withheld: [
      [2, 5],
      [7, 7],
    ],
  });
});

test("a rejection is blamed on the message that the API names", () => {
  const messages = history(prompt("Go."), prompt("Odd."), step("a"));
  const named = (named) => choose(messages, { reason: "rejected", named });
  expect(named(2)).toEqual({ prompts: [1], withheld: [[2, 2]], blamesCaller: true });
  expect(named(1)).toEqual({ prompts: [1, 2], withheld: [], blamesCaller: false });
});

test("a rejection that names nothing is blamed on media that the API has never accepted", () => {
  const messages = history(prompt("Go."), prompt(image("old")), step("a"), prompt("Plain."), prompt(image("new")));
  expect(choose(messages, { reason: "rejected" })).toEqual({
    prompts: [1, 2, 5],
    withheld: [[6, 6]],
    blamesCaller: true,
  });
});
