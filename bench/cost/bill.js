// What a job of 200 steps costs on the simulator's model of the cache, at the built-in prices.

import { cacheShare } from "../../dist/domain/model/cache-share.js";
import { defaultPolicy } from "../../dist/domain/model/policy.js";
import { calls, says, startSimulator, text, thinking, toolUse } from "../../dist/simulator/index.js";
import { report } from "../support/report.js";
import { completion, onStage } from "../support/stage.js";

const STEPS = 200;
const MIN_SHARE = 0.9;
const WAYS = { stepped: "in steps", every_turn: "at every turn" };

const [clearing, compaction] = defaultPolicy("native").edits;
const withEdits = (...edits) => ({ context_management: { edits } });
const clearingWith = (options) => withEdits({ ...clearing, ...options }, compaction);
const triggerAt = (value) => clearingWith({ trigger: { type: "input_tokens", value } });

const AGENTS = {
  "The defaults": {},
  "No caching": { prompt_cache: false },
  "No clearing, so it compacts": withEdits(compaction),
  "No editing at all": withEdits(),
  "Trigger at 30,000": triggerAt(30_000),
  "Trigger at 60,000": triggerAt(60_000),
  "Trigger at 140,000": triggerAt(140_000),
  "Keep 1": clearingWith({ keep: { type: "tool_uses", value: 1 } }),
};

/** It counts for itself, since a summary takes the earlier turns away. */
function reader() {
  let step = 0;
  return () =>
    ++step < STEPS
      ? calls(thinking(`On to page ${step}.`), text("Nothing new so far."), toolUse("read_page", { number: step }))
      : says("Done.");
}

const billOf = (agent, way) =>
  onStage(async (stage) => {
    const simulator = await startSimulator({ model: reader(), clearing: way, record: false });
    stage.onClose(() => simulator.close());
    const env = { ANTHROPIC_BASE_URL: simulator.url, REDIS_URL: (await stage.redis()).url };
    const { api, submit } = await stage.longhaul(["serve"], env, agent);
    const { cost_usd, usage } = await completion(api, await submit("bill", STEPS), STEPS);
    return { usd: cost_usd, share: cacheShare(usage) };
  });

const percent = (share) => `${(share * 100).toFixed(1)}%`;

export async function bill() {
  const bills = {};
  const table = {};
  for (const [name, agent] of Object.entries(AGENTS)) {
    [bills[name], table[name]] = [{}, {}];
    for (const [way, words] of Object.entries(WAYS)) {
      const { usd, share } = await billOf(agent, way);
      bills[name][way] = share;
      table[name][`Cleared ${words}`] = `$${usd.toFixed(2)}, ${percent(share)} read from the cache`;
    }
  }
  console.log(`The simulated bill for ${STEPS} steps:`);
  console.table(table);
  const { stepped, every_turn } = bills["The defaults"];
  report(
    `Cache reads, when cleared in steps: ${percent(stepped)} (target ${percent(MIN_SHARE)})`,
    stepped >= MIN_SHARE,
  );
  console.log(
    `       When cleared at every turn: ${percent(every_turn)}. No breakpoint can reach the target then, ` +
      "since the results that are kept stand behind the one that each step clears.",
  );
}
