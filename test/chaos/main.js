import { parseArgs } from "node:util";
import { POSTGRES_BIN, REDIS_SERVER } from "../support/needs.js";
import { FULL, ONE_MINUTE, onPostgres } from "./plans.js";
import { runChaos } from "./run.js";

const flag = { type: "boolean" };
const { values } = parseArgs({ options: { seed: { type: "string", default: "1" }, short: flag, postgres: flag } });
if (!REDIS_SERVER || (values.postgres && !POSTGRES_BIN)) {
  console.error(`The chaos run needs ${REDIS_SERVER ? "Postgres's initdb" : "redis-server"} on the PATH.`);
  process.exit(2);
}

const size = values.short ? ONE_MINUTE : FULL;
const plan = { ...(values.postgres ? onPostgres(size) : size), seed: values.seed };
console.log(`Seed ${plan.seed}: ${plan.jobs} jobs on ${plan.workers} workers, against the simulated model.`);
let shownAt = 0;
function onProgress(line) {
  if (Date.now() - shownAt < 15_000) return;
  shownAt = Date.now();
  console.error(line);
}

const { figures, violations } = await runChaos({ ...plan, onProgress });
console.table(figures);
for (const violation of violations.slice(0, 50)) console.log(violation);
console.log(violations.length === 0 ? "Every promise held." : `${violations.length} violations.`);
process.exitCode = violations.length === 0 ? 0 : 1;
