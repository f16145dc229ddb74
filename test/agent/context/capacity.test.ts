import { expect, test } from "vitest";
import { capacityOf, handoverSize, lowerCeiling, maxResultCharacters } from "../../../src/agent/context/capacity.ts";
import { LIMITS } from "./helpers.ts";

const MB = 1024 * 1024;

test("a request may fill the model's window and 20 MB, unless a refusal has shown a lower ceiling", () => {
  expect(capacityOf(LIMITS, { ceiling: {} })).toEqual({ tokens: 100_000, bytes: 20 * MB });
  expect(capacityOf(LIMITS, { ceiling: { tokens: 500_000, bytes: MB } })).toEqual({ tokens: 100_000, bytes: MB });
});

test("a handover is due at 80% of the capacity, but steps get 10% beside a task that is larger", () => {
  const capacity = { tokens: 100_000, bytes: 20 * MB };
  expect(handoverSize(capacity, { tokens: 500, bytes: 2000 })).toEqual({ tokens: 80_000, bytes: 16 * MB });
  expect(handoverSize(capacity, { tokens: 85_000, bytes: 2000 })).toEqual({ tokens: 95_000, bytes: 16 * MB });
});

test.for([
  ["becomes 80% of what was refused", {}, { tokens: 50_000 }, { tokens: 40_000 }],
  ["keeps the other measure", { tokens: 9000 }, { bytes: 1_000_000 }, { tokens: 9000, bytes: 800_000 }],
  ["never rises", { tokens: 9000 }, { tokens: 50_000 }, { tokens: 9000 }],
  ["has a floor", {}, { tokens: 10, bytes: 10 }, { tokens: 4000, bytes: 40_000 }],
])("after a refusal the ceiling %s", ([, before, refused, after]) => {
  expect(lowerCeiling(before, refused)).toEqual(after);
});

test("one result may take a quarter of the capacity, in whichever measure is tighter", () => {
  expect(maxResultCharacters({ tokens: 100_000, bytes: 20 * MB })).toBe(100_000);
  expect(maxResultCharacters({ tokens: 100_000, bytes: 40_000 })).toBe(10_000);
});
