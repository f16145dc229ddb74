import { expect, onTestFinished, test, vi } from "vitest";
import { repeat } from "../src/domain/timing.ts";

test("a chore rests longer only when its passes keep being slow, and never for one that failed or waited", async () => {
  vi.useFakeTimers({ toFake: ["performance"] });
  onTestFinished(() => vi.useRealTimers());
  const passes = [900, 1, 300, 400, "fails", "fails", 90_000, 90_000, "waits"];
  const errors = [];
  const rests = [];
  await new Promise((resolve) => {
    const pass = async () => {
      const next = passes.shift();
      if (!next) return resolve(chore.stop());
      vi.advanceTimersByTime(typeof next === "string" ? 5000 : next);
      if (next === "fails") throw new Error("Timed out.");
      if (next === "waits") return 150;
    };
    const chore = repeat(pass, {
      everyMs: 1000,
      restFactor: 10,
      rest: async (ms) => rests.push(ms),
      onError: (error) => errors.push(error),
    });
  });

  expect(rests.slice(0, 9)).toEqual([1000, 1000, 1000, 3000, 1000, 1000, 1000, 60_000, 1500]);
  expect(errors).toHaveLength(2);
});
