import fc from "fast-check";
import { expect, test } from "vitest";
import { calls, fails, says, text, thinking, toolUse, webSearch, webSearchResult } from "../../src/simulator/index.ts";
import { openings, runningLogbook, tokens, windowOf } from "./helpers.ts";
import { isAskedForNote } from "./story.js";

const fetching = (...sizes) => sizes.map((size) => toolUse("page", { size }));
const ending = (stop_reason, ...content) => ({ content, stop_reason });

const MOVES = {
  small: () => calls(thinking("Hm."), ...fetching(500)),
  large: () => calls(thinking("Hm."), text("More."), ...fetching(40_000)),
  many: () => calls(...fetching(50_000, 50_000, 50_000, 50_000, 50_000, 100)),
  wordy: () => calls(text("word ".repeat(6000)), ...fetching(100)),
  searchBeside: () => calls(thinking("Hm."), webSearch("q"), ...fetching(30_000)),
  pausedSearch: () => ending("pause_turn", thinking("Hm."), webSearch("q")),
  cutCall: () => ending("max_tokens", ...fetching(1)),
  recall: () => calls(toolUse("recall", { query: "more" })),
  upload: () => fails({ kind: "http", status: 413 }),
  rejected: () => fails({ kind: "http", status: 400, message: "No." }),
};

const POLICIES = [
  [],
  [{ type: "clear_tool_uses_20250919", trigger: tokens(30_000) }],
  [{ type: "compact_20260112", trigger: tokens(50_000) }],
  [
    { type: "clear_thinking_20251015" },
    { type: "compact_20260112", trigger: tokens(50_000), pause_after_compaction: true },
  ],
];

test("whatever the model does and the API refuses, every window is a request that the API takes but for its length", async () => {
  const plans = fc.sample(
    fc.record({
      moves: fc.array(fc.constantFrom(...Object.keys(MOVES)), { minLength: 25, maxLength: 25 }),
      edits: fc.constantFrom(...POLICIES),
      writesNotes: fc.boolean(),
    }),
    { seed: 11, numRuns: 16 },
  );
  const model = (prompt) => {
    const { moves, writesNotes } = plans[Number(/^Plan (\d+)/.exec(prompt.system)[1])];
    const move = writesNotes && isAskedForNote(prompt) ? undefined : MOVES[moves.shift()];
    const reply = move?.() ?? says(isAskedForNote(prompt) ? "Note." : "Done.");
    const count = (type) =>
      prompt.messages.flatMap(({ content }) => content).filter((block) => block.type === type).length;
    const isOpen = count("server_tool_use") > count("web_search_tool_result");
    return isOpen && reply.content ? { ...reply, content: [webSearchResult(), ...reply.content] } : reply;
  };
  const { api, simulator } = await runningLogbook({
    model,
    serve: ({ size }) => "x ".repeat(size / 2),
    tools: [{ type: "web_search_20250305" }],
    simulator: { ...windowOf(70_000), summarize: () => "So far." },
    expects: ["refusals"],
  });

  const reasons = await Promise.all(
    plans.map(async ({ edits }, number) => {
      let job = await api.run({ system: `Plan ${number}`, context_management: { edits } });
      for (let resumes = 0; job.status === "failed" && resumes < 25; resumes++)
        job = await api.settled(await api.resume(job));
      expect(job, `plan ${number}`).toMatchObject({ status: "completed", result: "Done." });
      return (await openings(api, job)).map(({ reason }) => reason);
    }),
  );
  expect(simulator.rejected.map(({ error }) => error).filter((error) => !error.includes("too long"))).toEqual([]);
  expect(new Set(reasons.flat())).toEqual(new Set(["handover", "too_long", "rejected", "compaction"]));
});
