import { expect, test } from "vitest";
import { WINDOW_CRASH_POINTS } from "../../src/domain/crash-points.ts";
import { logbook, NO_EDITS, openings, runningLogbook, tokens, windowOf } from "./helpers.ts";

test("a job of 300 steps on a small window reports one fact from memory and one from recall, and keeps every message", async () => {
  const site = await runningLogbook({ pages: 300, simulator: windowOf(20_000) });
  const { api, simulator, service } = site;
  const job = await api.run(site.task);

  expect(job).toMatchObject({ status: "completed", result: site.answer });
  expect(job.context.windows).toBeGreaterThan(30);
  expect(site.fetched()).toEqual(site.everyPage);
  const pages = (await api.results(job)).map(({ content }) => content).filter((text) => text.startsWith("Page "));
  expect(pages).toEqual(site.everyPage.map(site.textOf));
  // As whole words, since a random id can hold the same digits.
  expect(JSON.stringify(simulator.requests.at(-2).body)).not.toMatch(/\b(4711|0815)\b/);

  const window = await service.store.history.window(await service.store.jobs.get(job.id));
  expect(window).toHaveLength(simulator.requests.at(-1).body.messages.length + 1);
  expect(window.length).toBeLessThan(25);
});

test.for([
  ["clearing", [{ type: "clear_tool_uses_20250919", trigger: tokens(13_000) }], []],
  [
    "clearing that excludes the only tool",
    [{ type: "clear_tool_uses_20250919", trigger: tokens(8000), exclude_tools: ["page"] }],
    ["handover"],
  ],
  ["compaction that comes too late", [{ type: "compact_20260112" }], ["handover"]],
])("with %s the job completes, and a window opens only when one has to", async ([_, edits, reasons]) => {
  const site = await runningLogbook({ simulator: windowOf(18_000) });
  const job = await site.api.run({ ...site.task, context_management: { edits } });

  expect(job.result).toBe(site.answer);
  expect([...new Set((await openings(site.api, job)).map(({ reason }) => reason))]).toEqual(reasons);
});

// The handover of this job has the responses 8, which saves memory, and 9, which is the note.
const CRASHES = [
  ...WINDOW_CRASH_POINTS.map((point) => [point, 0]),
  ["response:after-save", 7],
  ["response:before-save", 8],
  ["response:after-save", 8],
];

test.for(CRASHES)(
  "a crash at %s (%i) in the middle of a handover loses and repeats nothing",
  async ([crashAt, skip]) => {
    const site = await logbook({ pages: 12, simulator: windowOf(18_000), env: { LONGHAUL_LEASE_SECONDS: "2" } });
    const { api, simulator } = site;
    const doomed = await site.spawn({ crashAt, skip });
    const created = await api.create({ ...site.task, ...NO_EDITS, delay_seconds: 0.2 });
    await doomed.exited;
    const [{ kind }] = await site.sql("SELECT kind FROM messages WHERE seq = 16");
    expect(kind).toBe("handover");
    await site.start();
    const job = await api.settled(created);

    expect(job).toMatchObject({ result: site.answer, steps: 16, context: { windows: 2 } });
    expect(site.fetched()).toEqual(site.everyPage);
    expect(simulator.requests).toHaveLength(crashAt === "response:before-save" ? 17 : 16);
    const ours = (await api.messages(job)).filter(({ kind }) => kind === "handover" || kind === "opening");
    expect(ours.map(({ step }) => step)).toEqual([7, 9]);
  },
);
