import { Client } from "../../client/client.ts";
import { Connection } from "../../client/connection.ts";
import type { Settings } from "../../config/settings.ts";
import { findService } from "../connect.ts";
import { explain } from "../explain.ts";
import { type Finding, findingsOn } from "./finding.ts";

const PATIENCE_MS = 5000;

export async function checkService(settings: Settings): Promise<Finding> {
  const { ok, failed } = findingsOn("service");
  const url = await findService(settings);
  if (!url) return ok("None is running, so commands work on the local data. `longhaul serve` starts one.");
  const options = { url, token: settings.token, retries: 0 };
  const signal = AbortSignal.timeout(PATIENCE_MS);
  try {
    await new Client(options).agents.list({ signal }).page();
    await new Connection(options).get("/readyz", { signal });
    return ok(`It is ready at ${url}.`);
  } catch (error) {
    const setting = settings.url ? "LONGHAUL_URL" : "LONGHAUL_PORT";
    return failed(signal.aborted ? `${setting}: ${url} does not answer. Check what listens there.` : explain(error));
  }
}
