import { parseArgs } from "node:util";
import { POSTGRES_BIN, REDIS_SERVER } from "../support/needs.js";
import { FULL, ONE_MINUTE, onPostgres, withoutRedis } from "./plans.js";
import { runChaos } from "./run.js";

const flag = { type: "boolean" };
const options = { seed: { type: "string", default: "1" }, short: flag, postgres: flag, "no-redis": flag };
const { values } = parseArgs({ options });
const hasRedis = !values["no-redis"];
if (hasRedis && !REDIS_SERVER) refuse("The chaos run needs redis-server on the PATH, or --no-redis.");
if (values.postgres && !POSTGRES_BIN) refuse("The chaos run needs Postgres's initdb on the PATH.");

function refuse(message) {
  console.error(message);
  process.exit(2);
}

let plan = { ...(values.short ? ONE_MINUTE : FULL), seed: values.seed };
if (values.postgres) plan = onPostgres(plan);
if (!hasRedis) plan = withoutRedis(plan);
const processes = hasRedis ? `${plan.workers} workers` : "one process without Redis";
console.log(`Seed ${plan.seed}: ${plan.jobs} jobs on ${processes}, against the simulated model.`);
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
