import { expect, test } from "vitest";
import { addRefusedPart, withoutRefused } from "../../../src/agent/context/refused.ts";
import { NOTHING_REFUSED } from "../../../src/domain/history/window.ts";
import { contentsOf, history, image, prompt, reply, result, step, text, use, user, windowOf } from "./helpers.ts";

const PLACEHOLDER = text("[This file cannot be shown: the API could not read it. Do not open it this way again.]");
const VENDOR_CALL = { ...use("a"), vendor: 1 };
const ODD = history(prompt("Go."), reply("tool_use", { type: "odd" }, VENDOR_CALL), user("results", result("a")));

const refuse = (messages, rejection, known) =>
  addRefusedPart({ message: "", paths: [], ...rejection }, { sent: messages, stored: messages }, known);
const sentWithout = (messages, refused) => contentsOf(windowOf(messages, { state: { refused } }).messages());

test.for(["messages.1.content.1.vendor", "messages.1.content.1.tool_use.vendor"])(
  "a field that the API refuses at %s is left out of later requests",
  (path) => {
    const refused = refuse(ODD, { paths: [path] });
    expect(refused).toEqual({ ...NOTHING_REFUSED, fields: ["tool_use.vendor"] });
    expect(sentWithout(ODD, refused)[1]).toEqual([{ type: "odd" }, use("a")]);
  },
);

test("a type of block that the API does not know is left out", () => {
  const refused = refuse(ODD, { paths: ["messages.1.content.0"], message: "Unknown content block type" });
  expect(sentWithout(ODD, refused)[1]).toEqual([VENDOR_CALL]);
});

test.for([
  ["a field that a call needs", "messages.1.content.1.input"],
  ["a call", "messages.1.content.1"],
  ["anything of the caller's", "messages.0.content.0"],
])("%s is never left out", ([, path]) => {
  expect(refuse(ODD, { paths: [path], message: "Unknown content block type" })).toBeUndefined();
});

test("after twenty refused parts, no more are left out", () => {
  const known = (length) => ({ ...NOTHING_REFUSED, fields: Array.from({ length }, (_, index) => `text.f${index}`) });
  const rejection = { paths: ["messages.1.content.1.vendor"] };
  expect(refuse(ODD, rejection, known(19)).fields).toHaveLength(20);
  expect(refuse(ODD, rejection, known(20))).toBeUndefined();
});

test("refused citations go, and their text stays", () => {
  const refused = refuse(ODD, { cause: "citations" });
  expect(withoutRefused([{ ...text("So."), citations: [{}] }], "response", refused)).toEqual([text("So.")]);
});

test("the image that the API names is replaced, and one beside it is not", () => {
  const messages = history(prompt("Go."), step("a", [image("good"), image("bad")]));
  const refused = refuse(messages, { cause: "media", paths: ["messages.2.content.0.content.1"] });
  expect(sentWithout(messages, refused)[2]).toEqual([result("a", [image("good"), PLACEHOLDER])]);
});

test("when the API names no image, those that it has not accepted yet are replaced", () => {
  const messages = history(prompt("Go."), step("a", [image("old")]), step("b", [image("new")]));
  const [, , old, , latest] = sentWithout(messages, refuse(messages, { cause: "media" }));
  expect([old, latest]).toEqual([[result("a", [image("old")])], [result("b", [PLACEHOLDER])]]);
});

test("no result is blamed when the only new image is the caller's", () => {
  const messages = history(prompt("Go."), step("a", [image("old")]), step("b"), prompt(image("new")));
  expect(refuse(messages, { cause: "media" })).toBeUndefined();
});

test("content with nothing to leave out stays the same array, which is how a retry is seen to be pointless", () => {
  const content = [use("a")];
  expect(withoutRefused(content, "response", { ...NOTHING_REFUSED, fields: ["tool_use.vendor"] })).toBe(content);
});
