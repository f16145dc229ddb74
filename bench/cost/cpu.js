// CPU for a step: Longhaul, which stores everything, beside two loops that store nothing.

import { median, report } from "../support/report.js";
import { completion, onStage } from "../support/stage.js";
import { cpuMs } from "../support/usage.js";
import { runJobs } from "../support/workload.js";

const LOADS = [
  { name: "1 job of 200 steps", count: 1, steps: 200, target: 0.35 },
  { name: "1 job of 1,000 steps", count: 1, steps: 1000, target: 0.15 },
  { name: "200 jobs of 10 steps, 50 at once", count: 200, steps: 10, atOnce: 50, target: 1.0 },
];
/** A new process has compiled nothing yet, and `longhaul run` is always a new process. */
const FIRST_JOB = { name: "Its first job, of 200 steps", count: 1, steps: 200 };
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

const service = (hasRedis) => async (stage, mock) => {
  const redis = hasRedis ? await stage.redis() : undefined;
  const env = { ANTHROPIC_BASE_URL: mock.url, REDIS_URL: redis?.url, LONGHAUL_CONCURRENCY: 50 };
  const { pid, api, submit } = await stage.longhaul(["serve"], env);
  const run = (load) => runJobs(load, async (name) => completion(api, await submit(name, load.steps), load.steps));
  return { pids: redis ? [pid, redis.pid()] : [pid], run };
};

const RUNNER = "The SDK's tool runner";
const CONTENDERS = {
  "The floor": loop("floor.js"),
  [RUNNER]: loop("tool-runner.js"),
  Longhaul: service(false),
  "Longhaul on Redis": service(true),
};

async function msPerStep({ pids, run }, load, mock) {
  const [before, cpuBefore] = [await mock.seen(), cpuMs(...pids)];
  await run(load);
  const [used, after] = [cpuMs(...pids) - cpuBefore, await mock.seen()];
  const steps = load.count * load.steps;
  const isWhole = after.requests - before.requests === steps && after.finished - before.finished === load.count;
  if (!isWhole || after.problems.length > 0)
    throw new Error(`The history was not sent whole: ${JSON.stringify(after)}`);
  return used / steps;
}

/** Gives each contender's median. They take turns, so that a change in the machine's pace meets all of them. */
async function inRounds(measure) {
  const figures = Object.fromEntries(Object.keys(CONTENDERS).map((name) => [name, []]));
  for (let round = 0; round < ROUNDS; round++) {
    for (const name of Object.keys(CONTENDERS)) figures[name].push(await measure(name));
  }
  return Object.fromEntries(Object.entries(figures).map(([name, all]) => [name, Number(median(all).toFixed(2))]));
}

export const cpu = () =>
  onStage(async (stage) => {
    const mock = await stage.mock();
    const table = {};
    table[FIRST_JOB.name] = await inRounds((name) =>
      onStage(async (own) => msPerStep(await CONTENDERS[name](own, mock), FIRST_JOB, mock)),
    );
    const contenders = {};
    for (const [name, start] of Object.entries(CONTENDERS)) {
      contenders[name] = await start(stage, mock);
      for (const load of WARM_UP) await contenders[name].run(load);
    }
    for (const load of LOADS) {
      table[load.name] = await inRounds(async (name) => {
        // It has been idle while the others ran.
        await contenders[name].run(REFRESHER);
        return msPerStep(contenders[name], load, mock);
      });
    }
    console.log(`CPU ms a step, the median of ${ROUNDS} rounds:`);
    console.table(table);
    for (const { name, target } of [FIRST_JOB, ...LOADS]) {
      const [share, onRedis] = ["Longhaul", "Longhaul on Redis"].map((own) => table[name][own] / table[name][RUNNER]);
      const figures = `${name}: ${share.toFixed(2)} of the tool runner, and ${onRedis.toFixed(2)} on Redis`;
      if (target) report(`${figures} (target ${target})`, share <= target);
      else console.log(`       ${figures}`);
    }
  });
