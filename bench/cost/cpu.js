// CPU for a step: Longhaul, which stores everything, beside two loops that store nothing.

import { median, report } from "../support/report.js";
import { completion, onStage } from "../support/stage.js";
import { cpuMs } from "../support/usage.js";
import { runJobs } from "../support/workload.js";

const LOADS = [
  { name: "1 job of 200 steps", count: 1, steps: 200, target: 0.5 },
  { name: "1 job of 1,000 steps", count: 1, steps: 1000, target: 0.15 },
  { name: "200 jobs of 10 steps, 50 at once", count: 200, steps: 10, atOnce: 50, target: 1.5 },
];
const WARM_UP = [
  { count: 200, steps: 10, atOnce: 50 },
  { count: 5, steps: 100 },
];
const REFRESHER = WARM_UP.at(-1);
const ROUNDS = Number(process.env.ROUNDS ?? 3);

const loop = (file) => async (stage, mock) => {
  const { pid, ask } = await stage.program(new URL(file, import.meta.url), mock.url);
  return { pids: [pid], run: ask };
};

const CONTENDERS = {
  "The floor": loop("floor.js"),
  "The SDK's tool runner": loop("tool-runner.js"),
  async Longhaul(stage, mock) {
    const redis = await stage.redis();
    const env = { ANTHROPIC_BASE_URL: mock.url, REDIS_URL: redis.url, LONGHAUL_CONCURRENCY: 50 };
    const { pid, api, submit } = await stage.longhaul(["serve"], env);
    const run = (load) => runJobs(load, async (name) => completion(api, await submit(name, load.steps), load.steps));
    return { pids: [pid, redis.pid()], run };
  },
};

async function msPerStep({ pids, run }, load, mock) {
  // It has been idle while the others ran.
  await run(REFRESHER);
  const [before, cpuBefore] = [await mock.seen(), cpuMs(...pids)];
  await run(load);
  const [used, after] = [cpuMs(...pids) - cpuBefore, await mock.seen()];
  const steps = load.count * load.steps;
  const isWhole = after.requests - before.requests === steps && after.finished - before.finished === load.count;
  if (!isWhole || after.problems.length > 0)
    throw new Error(`The history was not sent whole: ${JSON.stringify(after)}`);
  return used / steps;
}

export const cpu = () =>
  onStage(async (stage) => {
    const mock = await stage.mock();
    const contenders = [];
    for (const [name, start] of Object.entries(CONTENDERS)) {
      contenders.push({ name, ...(await start(stage, mock)) });
      for (const load of WARM_UP) await contenders.at(-1).run(load);
    }
    const table = Object.fromEntries(contenders.map(({ name }) => [name, {}]));
    for (const load of LOADS) {
      const rounds = contenders.map(() => []);
      for (let round = 0; round < ROUNDS; round++) {
        for (const [index, contender] of contenders.entries())
          rounds[index].push(await msPerStep(contender, load, mock));
      }
      for (const [index, { name }] of contenders.entries())
        table[name][load.name] = Number(median(rounds[index]).toFixed(2));
    }
    console.log(`CPU ms a step, the median of ${ROUNDS} rounds:`);
    console.table(table);
    for (const { name, target } of LOADS) {
      const share = table.Longhaul[name] / table["The SDK's tool runner"][name];
      report(`${name}: ${share.toFixed(2)} of the tool runner (target ${target})`, share <= target);
    }
  });
