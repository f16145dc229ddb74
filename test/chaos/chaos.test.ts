import { beforeAll, describe, expect, test } from "vitest";
import { BUNDLED } from "../support/bundle.js";
import { noRedis } from "../support/needs.js";
import { findViolations } from "./check.js";
import { ONE_MINUTE, withoutRedis } from "./plans.js";
import { runChaos } from "./run.js";

const TIMEOUT_MS = 400_000;
const PLAN = { ...ONE_MINUTE, program: BUNDLED.child };

function expectEveryPromiseHeld({ violations, figures }, expected) {
  expect(violations).toEqual([]);
  expect(figures).toMatchObject({ jobsCompleted: ONE_MINUTE.jobs, ...expected });
  for (const figure of [
    "workerKills",
    "freezes",
    "providerFaults",
    "runsInterrupted",
    "childrenCompleted",
    "decisions",
    "deliveriesRefused",
  ]) {
    expect(figures[figure], figure).toBeGreaterThan(0);
  }
}

describe.skipIf(noRedis)("with workers on Redis, under kills, freezes, emptied Redis and provider faults", () => {
  test("every promise holds", { timeout: TIMEOUT_MS }, async () => {
    expectEveryPromiseHeld(await runChaos(PLAN), { redisRestarts: ONE_MINUTE.redisRestarts });
  });
});

describe("with one process and no Redis, under kills, freezes and provider faults", () => {
  let run = null;
  beforeAll(async () => {
    run = await runChaos(withoutRedis(PLAN));
  }, TIMEOUT_MS);

  test("every promise holds", () => {
    expectEveryPromiseHeld(run, { redisRestarts: 0 });
  });

  test.for([
    ["not completed", ({ jobs }) => Object.assign(jobs[0].job, { status: "queued" })],
    ["memory", ({ memoryFiles }) => Object.assign(memoryFiles, { "store-0": `0:0\n${memoryFiles["store-0"]}` })],
    ["stale folder", ({ workingCopies }) => Object.assign(workingCopies[0], { "store-0": "" })],
    ["paid again", ({ requests }) => requests.push({ task: "0", turn: 0, receivedAt: Date.now() })],
    ["children", ({ jobs }) => jobs.push(jobs.find(({ job }) => job.parent_id))],
    ["unapproved", ({ outsideCalls }) => outsideCalls.push({ input: { label: "0:1" }, headers: {} })],
    ["untold", ({ deliveries }) => deliveries.splice(0, deliveries.length / 2)],
    ["wrong delivery", ({ deliveries }) => deliveries.push({ ...deliveries[0], id: "another" })],
    ["request refused", ({ refusals }) => refusals.push("400")],
  ])("the check notices evidence of: %s", ([kind, spoil]) => {
    const evidence = structuredClone(run.evidence);
    spoil(evidence);
    expect(findViolations(evidence)).toContainEqual(expect.stringMatching(`^${kind}:`));
  });

  test("the check fails when calls are not marked before they start", { timeout: TIMEOUT_MS }, async () => {
    const small = { jobs: 6, workers: 1, strikes: 3, faultRate: 0, kinds: ["kill_in_call"] };
    const { violations } = await runChaos(
      withoutRedis({ ...PLAN, ...small, childOptions: { withoutStartMarks: true } }),
    );
    expect(violations).toContainEqual(expect.stringMatching(/^silent repeat:/));
  });
});
