// What it costs to find the next job and claim it, with few jobs waiting and with many.

import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { pino } from "pino";
import { parseConfig } from "../../dist/config/config.js";
import { readSettings } from "../../dist/config/settings.js";
import { createLonghaul } from "../../dist/runtime/longhaul.js";
import { median, report } from "../support/report.js";
import { onStage } from "../support/stage.js";

const TAKEN = 1000;
/** Timings this short differ by about this much from one store to another. */
const SAME = 1.25;

/** Half of the jobs are delayed and more urgent than the rest, so that they stand in front of every due one. */
async function storeWith(stage, count) {
  const folder = mkdtempSync(join(tmpdir(), "longhaul-bench-"));
  const setup = { settings: readSettings({}, folder), config: parseConfig("", "", {}), log: pino({ level: "warn" }) };
  const { client, store, close } = await createLonghaul(setup);
  stage.onClose(() => close().then(() => rmSync(folder, { recursive: true })));
  await client.jobs.create({ prompt: "Wait." });

  const { connection } = store.database;
  const changed = {
    id: "printf('job_%026d', n)",
    priority: "CASE n % 2 WHEN 0 THEN 1 ELSE 50 END",
    run_at: "CASE n % 2 WHEN 0 THEN run_at + 86400000 ELSE run_at END",
  };
  const columns = connection.pragma("table_info(jobs)").map(({ name }) => changed[name] ?? name);
  connection.exec(`
    WITH RECURSIVE numbers (n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM numbers WHERE n < ${count})
    INSERT INTO jobs SELECT ${columns} FROM jobs, numbers`);
  return store;
}

async function microsecondsToTake({ queue, leases }) {
  const started = performance.now();
  const { due } = await queue.next({ count: 1, except: new Set() });
  const { kind } = await leases.claim(due[0].id, { ms: 600_000, alone: false });
  if (kind !== "claimed") throw new Error(`The job ${due[0].id} was not claimed.`);
  return (performance.now() - started) * 1000;
}

export const backlog = () =>
  onStage(async (stage) => {
    const stores = [await storeWith(stage, 2 * TAKEN), await storeWith(stage, 200_000)];
    const timings = stores.map(() => []);
    for (let taken = 0; taken < TAKEN; taken++) {
      for (const [index, store] of stores.entries()) timings[index].push(await microsecondsToTake(store));
    }
    const [few, many] = timings.map(median);
    report(
      `Taking the next job: ${many.toFixed(0)} µs with 100,000 due and as many delayed, against ${few.toFixed(0)} with ` +
        `1,000 of each, ${(many / few).toFixed(2)} times (target ${SAME})`,
      many / few <= SAME,
    );
  });
