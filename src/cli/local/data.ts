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
  /** The work may start an installation here. Any other leaves nothing behind in a wrong folder. */
  creates?: boolean;
  /** The work changes jobs, which takes their agents and the webhooks. Any other goes on with a broken `longhaul.yaml`. */
  configured?: boolean;
}

type Work = (client: Client, local: LocalData) => Promise<void>;

/** What a command can do on the local data besides calling the API. */
export class LocalData {
  readonly runOnly: Runtime["runOnly"];
  readonly #settings: Settings;
  readonly #config: Config;

  constructor(settings: Settings, config: Config, runtime: Runtime) {
    this.runOnly = runtime.runOnly;
    this.#settings = settings;
    this.#config = config;
  }

  /** Says why this command cannot run a job of this agent, if it cannot. */
  findObstacle(agent: string): string | undefined {
    if (!this.#settings.credential) return NO_KEY;
    if (this.#config.agents.has(agent)) return undefined;
    return `LONGHAUL_CONFIG: There is no agent "${agent}" in ${this.#settings.configFile.path}. Name the file that has it.`;
  }

  /** Says whether a worker takes up this data's jobs. One on Redis or Postgres may be anywhere, and leaves no sign here. */
  hasWorker(): "yes" | "no" | "unknown" {
    const { redisUrl, postgres, dataDir } = this.#settings;
    return redisUrl || postgres ? "unknown" : queueInUse(dataDir) ? "yes" : "no";
  }

  /** Says whether it is certain that no process at all runs jobs. */
  async isDeserted(): Promise<boolean> {
    return (await unlessLocalRuns(this.#settings.dataDir, async () => this.hasWorker() === "no")) ?? false;
  }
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
    // Nothing has been watching the folders.
    await runtime.memory.sweep();
    await work(runtime.client, new LocalData(settings, config, runtime));
  } finally {
    await runtime.close(0);
  }
}
