import { once } from "node:events";
import { createServer } from "node:net";
import { Client } from "../../client/client.ts";
import { Connection } from "../../client/connection.ts";
import type { Settings } from "../../config/settings.ts";
import { codeOf } from "../../util/errors.ts";
import { TimeoutError, withDeadline } from "../../util/timing.ts";
import { findService } from "../connect.ts";
import { explain } from "../explain.ts";
import { type Finding, findingsOn } from "./finding.ts";

/** `/readyz` may take 8 s to find that a part does not answer. */
const TIMEOUT_MS = 10_000;

export async function checkService(settings: Settings): Promise<Finding> {
  const { ok, failed } = findingsOn("service");
  const url = await findService(settings);
  if (!url) {
    const problem = await findHostProblem(settings.host);
    if (problem) return failed(problem);
    return ok("None is running, so commands work on the local data. `longhaul serve` starts one.");
  }
  const options = { url, token: settings.token, retries: 0 };
  try {
    const { warning } = await withDeadline(TIMEOUT_MS, async (signal) => {
      await new Client(options).agents.list({ signal }).page();
      return new Connection(options).get<{ warning?: string }>("/readyz", { signal });
    });
    return warning ? failed(warning) : ok(`It is ready at ${url}.`);
  } catch (error) {
    if (!(error instanceof TimeoutError)) return failed(explain(error));
    const setting = settings.url ? "LONGHAUL_URL" : "LONGHAUL_PORT";
    return failed(`${setting}: ${url} does not answer. Check what listens there.`);
  }
}

/** It listens on a spare port, so that it is in the way of no service that is starting. */
async function findHostProblem(host: string): Promise<string | undefined> {
  const server = createServer().listen(0, host);
  try {
    await once(server, "listening");
    return undefined;
  } catch (error) {
    return `LONGHAUL_HOST: A service could not listen there (${codeOf(error)}). Give an address of this machine.`;
  } finally {
    server.close();
  }
}
