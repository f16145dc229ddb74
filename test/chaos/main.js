import { parseArgs } from "node:util";
import { REDIS_SERVER } from "../support/needs.js";
import { FULL, ONE_MINUTE } from "./plans.js";
import { runChaos } from "./run.js";

const { values } = parseArgs({ options: { seed: { type: "string", default: "1" }, short: { type: "boolean" } } });
if (!REDIS_SERVER) {
  console.error("The chaos run needs redis-server on the PATH.");
  process.exit(2);
}

const plan = { ...(values.short ? ONE_MINUTE : FULL), seed: values.seed };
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
