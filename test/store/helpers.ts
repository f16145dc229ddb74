import { onTestFinished } from "vitest";
import { parseConfig } from "../../src/config/config.ts";
import { readSettings } from "../../src/config/settings.ts";
import { newJob } from "../../src/jobs/new-job.ts";
import { openStore } from "../../src/store/store.ts";
import { Toolbox } from "../../src/tools/toolbox.ts";
import { scratchFolder } from "../support/installation.ts";
import { runSql, storeSettings } from "../support/stores.ts";

/** A store with one queued job, and no service on it. */
export async function storeWithJob(given) {
  const folder = scratchFolder();
  const env = given ?? (await storeSettings());
  const settings = readSettings(env, folder);
  const open = async () => {
    const opened = await openStore(settings);
    onTestFinished(() => opened.close());
    return opened;
  };
  const store = await open();
  const config = parseConfig("", "", {});
  const toolbox = await Toolbox.open({ config, limits: settings.limits, store });
  const setting = { config, toolbox, workspaceQuota: settings.limits.workspace, now: store.database.now };
  const plan = (request) => ({ ...newJob({ prompt: "Go.", ...request }, setting), unpriced: false });
  const { job } = await store.jobs.create(plan());
  return { folder, env, settings, store, open, plan, id: job.id, sql: (...args) => runSql(env, folder, ...args) };
}
