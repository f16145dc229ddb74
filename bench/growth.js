// Do time and memory grow in step with the input? Each size gets a new service, with a heap of 512 MB.

import { join } from "node:path";
import Sqlite from "better-sqlite3";
import { median, report } from "./support/report.js";
import { completion, onStage } from "./support/stage.js";
import { peakMemoryMb } from "./support/usage.js";
import { PAGE_BYTES, pageOf, taskOf } from "./support/workload.js";

/** For ten times the input. */
const MAX_GROWTH = 15;
/** A page of a list is the same work however many jobs there are. */
const MAX_LIST_MS = 50;
const STORED_JOBS = 100_000;
const MB = 1024 * 1024;

const textOf = (bytes) =>
  pageOf(1)
    .repeat(Math.ceil(bytes / PAGE_BYTES))
    .slice(0, bytes);
const times = (count, make) => Array.from({ length: count }, (_, index) => make(index));
const run = async ({ api }, fields) => completion(api, await api.create({ prompt: taskOf("growth", 1), ...fields }), 1);

/** Each is given 1, and then 10. It prepares, and gives the work that is timed. */
const INPUTS = {
  "A job with a file of 2 MB": (service, scale) => () => run(service, { files: { "a.txt": textOf(2 * MB * scale) } }),
  "A job with 1,000 files": (service, scale) => {
    const files = Object.fromEntries(
      times(1000 * scale, (index) => [`${index % 50}/${index}.md`, `${index} ${textOf(1000)}`]),
    );
    return () => run(service, { files });
  },
  "A job with a prompt of 200 KB": (service, scale) => () =>
    run(service, { prompt: `${textOf(200 * 1024 * scale)} ${taskOf("growth", 1)}` }),
  "Writing and searching a memory file of 100 KB":
    ({ api }, scale) =>
    async () => {
      await api.ok("PUT", "/v1/memories/notes/files/a.md", `${textOf(100 * 1024 * scale)}\nneedle`);
      await api.ok("GET", "/v1/memories/notes/search?q=needle");
    },
  "Reading a history of 100 steps": async ({ api, submit }, scale) => {
    const job = await completion(api, await submit("history", 100 * scale), 100 * scale);
    return () => Promise.all([api.messages(job), api.events(job)]);
  },
};

const withService = (measure) =>
  onStage(async (stage) => {
    const [mock, redis] = await Promise.all([stage.mock(), stage.redis()]);
    const env = { ANTHROPIC_BASE_URL: mock.url, REDIS_URL: redis.url, NODE_OPTIONS: "--max-old-space-size=512" };
    const service = await stage.longhaul(["serve"], env);
    await run(service, { files: { "a.txt": "warm" } });
    return measure(service);
  });

async function timed(work) {
  const started = performance.now();
  await work();
  return performance.now() - started;
}

for (const [name, prepare] of Object.entries(INPUTS)) {
  const measure = (scale) =>
    withService(async (service) => ({ ms: await timed(await prepare(service, scale)), mb: peakMemoryMb(service.pid) }));
  const [usual, large] = [await measure(1), await measure(10)];
  const words = ({ ms, mb }) => `${ms.toFixed(0)} ms and ${mb.toFixed(0)} MB`;
  report(`${name}: ${words(usual)}. Ten times that: ${words(large)}`, large.ms <= usual.ms * MAX_GROWTH);
}

// Copies of one finished job's row, which is all that a list reads.
await withService(async ({ api, cwd }) => {
  const database = new Sqlite(join(cwd, "data/longhaul.db"));
  const row = database.prepare("SELECT * FROM jobs").get();
  const insert = database.prepare(`INSERT INTO jobs VALUES (${Object.keys(row).map((column) => `@${column}`)})`);
  const idOf = (index) => `job_${String(index).padStart(26, "0")}`;
  const copy = (index) => ({
    ...row,
    id: idOf(index),
    memory: `m${index % 100}`,
    status: index < 100 ? "cancelled" : row.status,
  });
  database.transaction(() => times(STORED_JOBS, (index) => insert.run(copy(index))))();
  database.close();
  const lists = [
    "",
    "status=cancelled",
    "memory=m7",
    "agent=default&status=cancelled",
    "waits_for_person=true",
    `cursor=${idOf(500)}`,
  ];
  for (const path of [...lists.map((query) => `/v1/jobs?limit=100&${query}`), "/metrics"]) {
    const all = [];
    for (let round = 0; round < 9; round++) all.push(await timed(() => api.ok("GET", path)));
    report(
      `With ${STORED_JOBS} jobs, ${path}: ${median(all).toFixed(0)} ms (target ${MAX_LIST_MS})`,
      median(all) <= MAX_LIST_MS,
    );
  }
});
