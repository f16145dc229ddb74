// The default `serve` beside `serve` on Redis. Redis's own process is not counted, which is the harder comparison.

import { setTimeout as sleep } from "node:timers/promises";
import { median, report } from "../support/report.js";
import { completion, onStage } from "../support/stage.js";
import { cpuMs, memoryMb } from "../support/usage.js";
import { runJobs } from "../support/workload.js";

const STARTS = 5;
const IDLE_MS = 10_000;
const STEPS = 3;
const [JOBS, MANY_JOBS, BATCH] = [4000, 20_000, 500];
/** Memory counts as flat while it stays within this multiple of what it was after the first 4,000 jobs. */
const FLAT = 1.1;

function compare(what, [own, onRedis], unit, target) {
  const figures = `${own.toFixed(0)} ${unit} against ${onRedis.toFixed(0)} on Redis`;
  report(`${what}: ${figures}, ${(own / onRedis).toFixed(2)} times (target ${target})`, own / onRedis <= target);
}

/** The services take turns, so that a change in the machine's pace meets both. Gives the memory after each turn. */
async function work(services, count) {
  const memory = services.map(() => []);
  for (let done = 0; done < count; done += BATCH) {
    for (const [index, { pid, api, submit }] of services.entries()) {
      await runJobs({ count: BATCH, atOnce: 20 }, async (name) => completion(api, await submit(name, STEPS), STEPS));
      memory[index].push(memoryMb(pid));
    }
  }
  // A single reading depends on when the garbage was last collected.
  return memory.map((readings) => median(readings.slice(-3)));
}

export const footprint = () =>
  onStage(async (stage) => {
    const [mock, redis] = await Promise.all([stage.mock(), stage.redis()]);
    const startCpu = [[], []];
    let services = [];
    for (let round = 0; round < STARTS; round++) {
      for (const service of services) service.kill();
      services = [];
      for (const [index, REDIS_URL] of [undefined, redis.url].entries()) {
        services.push(await stage.longhaul(["serve"], { ANTHROPIC_BASE_URL: mock.url, REDIS_URL }));
        startCpu[index].push(cpuMs(services[index].pid));
      }
    }
    compare("CPU to start", startCpu.map(median), "ms", 1.1);
    await sleep(IDLE_MS);
    const readAll = (read) => services.map(({ pid }) => read(pid));
    compare("Memory when idle", readAll(memoryMb), "MB", 1.1);

    const cpuBefore = readAll(cpuMs);
    const memory = await work(services, JOBS);
    compare("Memory after 4,000 short jobs", memory, "MB", 1.1);
    const cpu = readAll(cpuMs).map((ms, index) => ms - cpuBefore[index]);
    compare("CPU for those jobs", cpu, "ms", 1.0);

    const [later] = await work(services.slice(0, 1), MANY_JOBS - JOBS);
    const growth = later / memory[0];
    report(
      `Memory after 20,000 jobs: ${later.toFixed(0)} MB, ${growth.toFixed(2)} times that after 4,000 (target ${FLAT})`,
      growth <= FLAT,
    );
  });
