// Loaded into a worker. One SIGUSR2 starts watching its event loop, and the next prints the longest wait.

import { monitorEventLoopDelay } from "node:perf_hooks";

const delays = monitorEventLoopDelay({ resolution: 1 });
process.on("SIGUSR2", () => {
  if (!delays.enable()) console.log(`Held for ${delays.max / 1e6} ms`);
});
