import { existsSync } from "node:fs";
import { mkdtemp, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import type { Client } from "../../client/client.ts";
import { type Config, loadConfig, parseConfig } from "../../config/config.ts";
import { NO_KEY, type Settings } from "../../config/settings.ts";
import { queueInUse, unlessLocalRuns } from "../../queue/locks.ts";
import { forwardingLogger, lineLogger } from "../../runtime/logging.ts";
import { createLonghaul, type Runtime } from "../../runtime/longhaul.ts";
import { DATABASE_FILE } from "../../store/store.ts";
import { note } from "../output.ts";
import { prepareProcess } from "../process-setup.ts";
import type { Setup } from "../setup.ts";

export interface LocalOptions {
  /** The work may create the data folder. Other work leaves nothing behind when it is run in a wrong folder. */
  creates?: boolean;
  /** The work changes jobs, so it needs the agents and webhooks. Other work runs even with a broken `longhaul.yaml`. */
  configured?: boolean;
}

type Work = (client: Client, local: LocalData) => Promise<void>;

/** Offers what a command can do on the local data besides calling the API. */
export interface LocalData extends Pick<Runtime, "runOnly"> {
  /** Says why this command cannot run a job of this agent, if it cannot. */
  findRunProblem(agent: string): string | undefined;
  /** Says whether a worker takes up this data's jobs. One on Redis or Postgres may be anywhere, and cannot be seen. */
  hasWorker(): "yes" | "no" | "unknown";
  /** Says whether it is certain that no process at all runs jobs. */
  isNothingRunning(): Promise<boolean>;
}

function localData(settings: Settings, { agents }: Config, { runOnly }: Runtime): LocalData {
  const { credential, configFile, redisUrl, postgres, dataDir } = settings;
  const hasWorker: LocalData["hasWorker"] = () =>
    redisUrl || postgres ? "unknown" : queueInUse(dataDir) ? "yes" : "no";
  return {
    runOnly,
    hasWorker,
    isNothingRunning: async () => (await unlessLocalRuns(dataDir, async () => hasWorker() === "no")) ?? false,
    findRunProblem(agent) {
      if (!credential) return NO_KEY;
      if (agents.has(agent)) return undefined;
      return `LONGHAUL_CONFIG: There is no agent "${agent}" in ${configFile.path}. Name the file that has it.`;
    },
  };
}

export async function withLocalData(setup: Setup, options: LocalOptions, work: Work): Promise<void> {
  const { settings } = setup;
  const hasData =
    settings.postgres || existsSync(join(settings.dataDir, DATABASE_FILE)) || existsSync(settings.memoryDir);
  if (options.creates || hasData) return withRuntime(setup, options, work);
  note(`No service is running, and there is no data in ${settings.dataDir}.`);
  const empty = await mkdtemp(join(tmpdir(), "longhaul-"));
  try {
    await withRuntime({ ...setup, settings: { ...settings, dataDir: empty, memoryDir: empty } }, options, work);
  } finally {
    await rm(empty, { recursive: true, force: true });
  }
}

async function withRuntime({ settings, environment }: Setup, { configured }: LocalOptions, work: Work): Promise<void> {
  const config = configured ? loadConfig(settings.configFile, environment) : parseConfig("", "", environment);
  prepareProcess(config);
  // The default level is meant for a service, and would repeat the command's own output.
  const printer = lineLogger(settings.logLevel === "info" ? "warn" : settings.logLevel, (line) => note(line, "yellow"));
  const log = forwardingLogger(printer, config.secrets);
  // A command takes its own jobs from the store. Workers on Redis find any others by themselves.
  const runtime = await createLonghaul({ settings: { ...settings, redisUrl: undefined }, config, log });
  try {
    // No service has been watching the memory folders, so hand edits are read in now.
    await runtime.memory.sweep();
    await work(runtime.client, localData(settings, config, runtime));
  } finally {
    await runtime.close(0);
  }
}
