import { once } from "node:events";
import { MessageChannel } from "node:worker_threads";
import { expect, onTestFinished, test, vi } from "vitest";
import { repeat, TimeoutError, withDeadline, within } from "../src/util/timing.ts";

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

/** An answer that arrives while the process is held up, and takes several turns of the event loop to read. */
async function answerDuringFreeze(ms) {
  const { port1, port2 } = new MessageChannel();
  onTestFinished(() => port1.close());
  await new Promise(setImmediate);
  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, ms);
  for (let turn = 0; turn < 5; turn++) {
    port1.postMessage(turn);
    await once(port2, "message");
    await new Promise((resolve) => setTimeout(resolve, 1));
  }
  return "read";
}

test("what arrived while the process was held up is read before a deadline is believed", async () => {
  expect(await withDeadline(500, () => answerDuringFreeze(700))).toBe("read");
  expect(await within(500, answerDuringFreeze(700))).toBe("read");
});

test("a deadline still passes when nothing has arrived", async () => {
  const nothing = () => answerDuringFreeze(150).then(() => new Promise(() => {}));
  await expect(withDeadline(20, nothing)).rejects.toThrow(TimeoutError);
});
