import fc from "fast-check";
import { expect, test } from "vitest";
import {
  calls,
  cited,
  cutToolUse,
  says,
  text,
  thinking,
  toolUse,
  webSearch,
  webSearchResult,
} from "../../src/simulator/index.ts";
import { damaged, errorDamage, streamDamage } from "./damage.ts";
import { runningCases } from "./helpers.ts";

// For a long run: DAMAGE_ROUNDS=100 DAMAGE_SEED=1 npm test -- test/gateways/properties
const ROUNDS = Number(process.env.DAMAGE_ROUNDS ?? 1);
const SEED = Number(process.env.DAMAGE_SEED ?? 20261225);
const JOBS_IN_A_ROUND = 150;
/** The story has five replies, and no step may take more than five paid calls. */
const MAX_CALLS = 25;

const act = (n) => toolUse("act", { n, text: "Enough words to come in several pieces.", isWhole: true });
const citing = cited("It rains.", { url: "https://example.com/", title: "Example", cited_text: "Rain." });
const STORY = [
  calls(thinking("Hmm."), text("I will act now."), act(1)),
  calls(webSearch("weather"), webSearchResult(), citing, act(2), act(3)),
  { ...calls(act(4), cutToolUse("act", '{"n":5,"text":"It is cut he')), stop_reason: "max_tokens" },
  calls(thinking("Nearly."), citing, act(6)),
];

/** `each` has the damage to each call in turn, and `always` hits every later one. */
const plans = fc.record({
  each: fc.array(fc.oneof(fc.constant(null), streamDamage, streamDamage, errorDamage), { maxLength: 4, size: "max" }),
  always: fc.option(streamDamage, { freq: 2 }),
});

function behindGateway(plan, isMended) {
  let count = 0;
  return ({ turn }) => {
    const damage = count < plan.each.length ? plan.each[count] : plan.always;
    count++;
    return damaged(STORY[turn] ?? says("Done."), isMended() ? null : damage);
  };
}

test.for(Array.from({ length: ROUNDS }, (_, round) => SEED + round))(
  "whatever a gateway does to streams and errors, a job ends or pauses safely, and finishes once that stops (seed %i)",
  async (seed) => {
    let isMended = false;
    const sample = fc.sample(plans, { seed, numRuns: JOBS_IN_A_ROUND });
    const cases = Object.fromEntries(sample.map((plan, at) => [`Job ${at}`, behindGateway(plan, () => isMended)]));
    const site = await runningCases(cases, {
      tools: [{ type: "web_search_20250305" }],
      expects: ["refusals"],
      env: { LONGHAUL_CONCURRENCY: String(JOBS_IN_A_ROUND) },
    });
    const jobs = Object.entries(await site.runAll({ limits: { max_steps: 100 } }));
    const paid = jobs.map(([name]) => site.requestsOf(name).filter(({ usage }) => usage).length);
    isMended = true;

    const check = async ([name, job], at) => {
      const label = `${JSON.stringify(sample[at])} gave ${JSON.stringify(job.error ?? job.pause)}`;
      expect.soft(paid[at], label).toBeLessThanOrEqual(MAX_CALLS);
      expect.soft(job.error?.code, label).not.toBe("internal_error");
      if (job.status !== "completed") {
        expect.soft((job.error ?? job.pause).message, label).toMatch(/\w{3}/);
        const resumed = await site.api.settled(await site.api.resume(job, { limits: { max_cost_usd: 1e9 } }));
        expect.soft(resumed.error ?? resumed.pause, label).toBeNull();
      }
      expect
        .soft(
          site.acted(job).filter(({ isWhole }) => !isWhole),
          label,
        )
        .toEqual([]);
      const refused = site.requestsOf(name).filter((request) => site.simulator.rejected.includes(request));
      expect.soft(new Set(refused.map(({ body }) => JSON.stringify(body))).size, label).toBe(refused.length);
    };
    await Promise.all(jobs.map(check));
  },
);
