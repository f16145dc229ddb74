import { writeSync } from "node:fs";
import { inspect } from "node:util";
import { blameModule } from "../tools/module-blame.ts";
import type { Secrets } from "../util/secrets.ts";

/** Node prints every field of an error that nobody caught, and one from a module tool's HTTP client has its headers. */
export function redactCrashReports(secrets: Secrets): void {
  process.on("uncaughtException", (error) => {
    try {
      writeSync(process.stderr.fd, `${secrets.redact(inspect(error))}\n`);
    } finally {
      const windingDown = blameModule(error);
      process.exitCode = 1;
      if (windingDown) windingDown.then(() => process.exit(1));
      else process.exit(1);
    }
  });
}
