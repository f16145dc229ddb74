// Runs one job, or goes on with the one that an earlier start left. Its tool kills the process on its first call.

import { appendFileSync, existsSync } from "node:fs";
import { createLonghaul, defineTool, z } from "longhaul";

const act = defineTool({
  name: "act",
  description: "Acts.",
  inputSchema: z.object({}),
  onCrash: "retry",
  run(_input, { idempotencyKey }) {
    const isFirst = !existsSync("calls.txt");
    appendFileSync("calls.txt", `${idempotencyKey}\n`);
    if (isFirst) process.kill(process.pid, "SIGKILL");
    return "Acted.";
  },
});

const longhaul = await createLonghaul({ agents: { default: { tools: [act] } } });
const { id } = await longhaul.jobs.create({ prompt: "Act." }, { idempotencyKey: "the one job" });
console.log((await longhaul.jobs.wait(id)).result);
await longhaul.close();
