// One simulated job of 10,000 steps on a 200,000-token window: does it finish, and does a late step cost more?

import { fork } from "node:child_process";
import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { mkdtempSync, rmSync, statSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { parseArgs } from "node:util";
import { pino } from "pino";
import { parseConfig } from "../dist/config/config.js";
import { readSettings } from "../dist/config/settings.js";
import { createLonghaul } from "../dist/runtime/longhaul.js";
import { configurationOf, pageOf, taskOf } from "../test/context/story.js";
import { caller } from "../test/support/caller.js";
import { startRedis } from "../test/support/redis.js";
import { report } from "./support/report.js";

const MB = 1024 * 1024;
const MAX_CPU_GROWTH = 1.5;
const MAX_HEAP_GROWTH = 1.2;
const POLICIES = { none: { edits: [] }, compaction: { edits: [{ type: "compact_20260112" }] }, default: undefined };

const { values } = parseArgs({
  options: { policy: { type: "string", default: "none" }, steps: { type: "string", default: "10000" } },
});
const pages = Number(values.steps);
if (!(values.policy in POLICIES) || !(pages >= 100)) {
  console.error(`Usage: npm run bench:long-job -- [--policy ${Object.keys(POLICIES).join("|")}] [--steps 100 or more]`);
  process.exit(2);
}
const [gate, safe] = [0, 1].map(() => randomBytes(4).toString("hex"));
const planted = { 10: `The gate code is ${gate}.`, [Math.floor(pages / 2)]: `The safe code is ${safe}.` };

/** A sample at the end of each window. What the collection itself costs is left out of the next one. */
function sampleWindows(store) {
  const windows = [];
  let since = { cpu: process.cpuUsage(), step: 0 };
  store.watch.onCommit(({ type, data }) => {
    if (type !== "context.window_opened") return;
    const { user, system } = process.cpuUsage(since.cpu);
    globalThis.gc();
    const { heapUsed, rss } = process.memoryUsage();
    const steps = data.step - since.step;
    windows.push({ steps, cpuMs: (user + system) / 1000 / steps, heapMb: heapUsed / MB, rssMb: rss / MB });
    since = { cpu: process.cpuUsage(), step: data.step };
  });
  return windows;
}

/** The job's one search, which has to index the whole history first. */
function timeRecall(store) {
  const recall = { seconds: 0 };
  let respondedAt = 0;
  store.watch.onCommit(({ type, data }) => {
    if (type === "model.responded") respondedAt = performance.now();
    if (type === "tool.finished" && data.name === "recall") recall.seconds = (performance.now() - respondedAt) / 1000;
  });
  return recall;
}

/** The pages that the history has whole and in order. */
async function countStoredPages(api, job) {
  let stored = 0;
  for (let cursor = ""; cursor !== null; ) {
    const { data, next_cursor } = await api.ok("GET", `/v1/jobs/${job.id}/messages?limit=1000&cursor=${cursor}`);
    for (const block of data.flatMap(({ content }) => content))
      if (block.content === pageOf(stored + 1, planted)) stored++;
    cursor = next_cursor;
  }
  return stored;
}

const folder = mkdtempSync(join(tmpdir(), "longhaul-bench-"));
const models = { "claude-opus-5-5": { window: 200_000 } };
const servers = fork(new URL("long-job-servers.js", import.meta.url), [JSON.stringify({ planted, models })], {
  env: {},
});
const [urls] = await once(servers, "message");
const redis = await startRedis();
const env = {
  ANTHROPIC_API_KEY: "dummy",
  ANTHROPIC_BASE_URL: urls.simulator,
  LONGHAUL_PORT: "0",
  REDIS_URL: redis.url,
};
const service = await createLonghaul({
  settings: readSettings(env, folder),
  config: parseConfig("longhaul.yaml", JSON.stringify(configurationOf(urls.logbook)), {}),
  log: pino({ level: "warn" }),
  api: true,
  worker: true,
});
try {
  const api = caller(service.url);
  const windows = sampleWindows(service.store);
  const recall = timeRecall(service.store);
  const limits = { max_steps: pages * 2, max_cost_usd: 100_000 };
  let job = await api.create({ prompt: taskOf(pages), context_management: POLICIES[values.policy], limits });
  while (job.status === "queued" || job.status === "running") {
    job = await api.ok("GET", `/v1/jobs/${job.id}?wait=60`);
    console.error(`step ${job.steps}, window ${job.context.windows}`);
  }
  servers.send("count");
  const [{ calls, refused }] = await once(servers, "message");
  const stored = await countStoredPages(api, job);
  const databaseMb = statSync(join(folder, "data", "longhaul.db")).size / MB;

  console.log(
    `Policy ${values.policy}: ${job.steps} steps in ${job.context.windows} windows, ${job.running_seconds.toFixed(0)} s, ` +
      `a simulated $${job.cost_usd.toFixed(0)}, and a database of ${databaseMb.toFixed(0)} MB. Its search took ${recall.seconds.toFixed(1)} s.`,
  );
  report(`It is ${job.status}, and reports both codes: ${job.result}`, job.result === `Gate ${gate}, safe ${safe}.`);
  report(`${calls} pages were fetched, and ${stored} are stored`, calls === pages && stored === pages);
  report(`${refused} requests were refused`, refused === 0);
  report(`${windows.length} windows were filled, and three are needed to compare`, windows.length >= 3);
  const [second, last] = [windows[1], windows.at(-1)];
  const compare = (name, field, unit, most) => {
    const growth = last[field] / second[field];
    const figures = `${second[field].toFixed(1)} ${unit} in the second window, ${last[field].toFixed(1)} in the last full one`;
    report(`${name}: ${figures} (${growth.toFixed(2)} times, target ${most})`, growth <= most);
  };
  if (second) {
    compare("CPU per step", "cpuMs", "ms", MAX_CPU_GROWTH);
    compare("Live heap", "heapMb", "MB", MAX_HEAP_GROWTH);
    console.log(
      `Resident memory: ${second.rssMb.toFixed(0)} MB in the second window, ${last.rssMb.toFixed(0)} in the last.`,
    );
  }
} finally {
  await service.close(0);
  await redis.stop();
  servers.disconnect();
  rmSync(folder, { recursive: true, force: true });
}
