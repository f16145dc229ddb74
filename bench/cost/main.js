// What durability costs. It measures every part, or those that are named.

import { cpus } from "node:os";
import { REDIS_SERVER } from "../../test/support/needs.js";
import { backlog } from "./backlog.js";
import { bill } from "./bill.js";
import { cpu } from "./cpu.js";
import { crowd } from "./crowd.js";
import { disk } from "./disk.js";
import { footprint } from "./footprint.js";
import { idle } from "./idle.js";
import { latency } from "./latency.js";

const PARTS = { cpu, footprint, backlog, disk, crowd, latency, idle, bill };

const named = process.argv.slice(2);
if (!named.every((name) => name in PARTS) || !REDIS_SERVER || process.platform !== "linux") {
  console.error(
    `Usage: npm run bench -- [${Object.keys(PARTS).join("] [")}]\nIt needs Linux, and redis-server on the PATH.`,
  );
  process.exit(2);
}
console.log(`${cpus().length} cores of ${cpus()[0].model}, Node ${process.versions.node}`);
for (const name of named.length > 0 ? named : Object.keys(PARTS)) await PARTS[name]();
