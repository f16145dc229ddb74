// These changes reach the whole process, so a command makes them and the library never does.

import { writeSync } from "node:fs";
import { inspect } from "node:util";
import { setFlagsFromString } from "node:v8";
import type { Config } from "../config/config.ts";
import { traceModuleCalls } from "../tools/module-blame.ts";
import { lendPackages } from "../tools/module-file.ts";

export function prepareProcess(config: Config): void {
  lendPackages(config);
  const blameModule = traceModuleCalls();
  // Node prints every field of an error that nobody caught, and one from a module tool's HTTP client has its headers.
  process.on("uncaughtException", (error) => {
    try {
      writeSync(process.stderr.fd, `${config.secrets.redact(inspect(error))}\n`);
    } finally {
      const windingDown = blameModule(error);
      process.exitCode = 1;
      if (windingDown) windingDown.then(() => process.exit(1));
      else process.exit(1);
    }
  });
}

/**
 * What a step allocates outlives the wait for the model, so it dies in the old generation. V8 would let that grow to
 * four times its live size before collecting it.
 */
export function keepHeapSmall(): void {
  setFlagsFromString("--heap-growing-percent=80");
}
