import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import Sqlite from "better-sqlite3";
import { pino } from "pino";
import { expect, onTestFinished } from "vitest";
import { stringify } from "yaml";
import { loadConfig } from "../../src/config/config.ts";
import { readSettings } from "../../src/config/settings.ts";
import { createLonghaul } from "../../src/runtime/longhaul.ts";
import { says, startSimulator } from "../../src/simulator/index.ts";
import { lendPackages } from "../../src/tools/module-file.ts";
import { BUNDLED } from "./bundle.js";
import { caller } from "./caller.js";
import { currentQueue } from "./dispatchers.ts";
import { startEndpoint } from "./endpoint.js";
import { startProcess } from "./processes.js";
import { startRedis } from "./redis.js";
import { runSql, storeSettings } from "./stores.ts";

export function scratchFolder() {
  const folder = mkdtempSync(join(tmpdir(), "longhaul-test-"));
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

export async function endpoint(...handlers) {
  const started = await startEndpoint(...handlers);
  onTestFinished(() => started.close());
  return started;
}

/**
 * A folder with its settings, a simulator and, on that dispatcher, a Redis. All of it ends with the test, which fails
 * if the simulator refused a request or a service logged an error, unless the test `expects` that.
 */
export async function install(options = {}) {
  const { model = () => says("Done."), config, env: extra, simulator: switches, expects = [] } = options;
  const { queue = currentQueue() } = options;
  const folder = scratchFolder();
  const simulator = await startSimulator({ model, ...switches });
  const redis = queue === "redis" ? await startRedis() : undefined;
  const logs = [];
  onTestFinished(async () => {
    await simulator.close();
    await redis?.stop();
    if (!expects.includes("refusals")) expect(simulator.rejected.map(({ error }) => error)).toEqual([]);
    if (!expects.includes("errors")) expect(logs.filter(({ level }) => level >= 50)).toEqual([]);
  });

  const env = {
    ANTHROPIC_API_KEY: "dummy-key",
    ANTHROPIC_BASE_URL: simulator.url,
    LONGHAUL_PORT: "0",
    ...(redis && { REDIS_URL: redis.url }),
    ...(!extra?.DATABASE_URL && (await storeSettings(options.store))),
    ...extra,
  };
  const api = caller("", env.LONGHAUL_TOKEN);
  const track = (child) => {
    onTestFinished(async () => {
      child.kill();
      await child.exited;
    });
    return child;
  };
  const stoppers = [];
  /** On Redis a worker joins the API that is running. Without Redis only one service may run, so it replaces that API. */
  const asWorker = async () => {
    if (!redis) for (const stop of stoppers.splice(0)) await stop();
    return { api: !redis };
  };

  const site = {
    folder,
    env,
    simulator,
    redis,
    /** Talks to the API that was started last. */
    api,
    /** What services in this process logged. */
    logs,
    path: (...parts) => join(folder, ...parts),
    read: (...parts) => readFileSync(join(folder, ...parts), "utf8"),
    configure: (value) => writeFileSync(join(folder, "longhaul.yaml"), stringify(value)),

    /** Starts a service in this process. */
    async start({ api: hasApi = true, worker = true, env: own = {} } = {}) {
      const environment = { ...env, ...own };
      const settings = readSettings(environment, folder);
      const log = pino({ level: "info" }, { write: (line) => logs.push(JSON.parse(line)) });
      const config = loadConfig(settings.configFile, environment);
      lendPackages(config);
      const service = await createLonghaul({ settings, config, log, api: hasApi, worker });
      onTestFinished(() => service.close(0));
      stoppers.push(() => service.close());
      api.url = service.url ?? api.url;
      return service;
    },

    /** Starts a service in a process of its own, with the options of `child.js`. */
    launch({ env: own, ...childOptions } = {}) {
      return track(
        startProcess(BUNDLED.child, [JSON.stringify(childOptions)], { cwd: folder, env: { ...env, ...own } }),
      );
    },

    /** The same, once it is ready. */
    async spawn(childOptions = {}) {
      const child = site.launch(childOptions);
      stoppers.push(() => child.kill("SIGTERM") && child.exited);
      api.url = (await child.ready()) ?? api.url;
      return child;
    },

    // A test that began with `worker: false` adds a worker with these, and so holds on either dispatcher.
    startWorker: async () => site.start(await asWorker()),
    launchWorker: async (childOptions = {}) => site.launch({ ...childOptions, ...(await asWorker()) }),

    /** Runs a worker in a process of its own until it dies at a crash point. */
    async crashWorker(crashAt, skip = 0) {
      const { signal, stderr } = await (await site.launchWorker({ crashAt, skip })).exited;
      if (signal !== "SIGKILL") throw new Error(`The worker never came to ${crashAt}. ${stderr}`);
    },

    /** Gives the result of `work`, for which a worker runs. Afterwards there is only an API again. */
    async withWorker(work) {
      const worker = await site.startWorker();
      const result = await work();
      await worker.close();
      if (!redis) await site.start({ worker: false });
      return result;
    },

    /** Stops a process while it holds no lock on SQLite, which would stop everyone else too. */
    freeze(child) {
      if (env.DATABASE_URL) return child.kill("SIGSTOP");
      const database = new Sqlite(join(folder, "data", "longhaul.db"));
      database.exec("BEGIN IMMEDIATE");
      child.kill("SIGSTOP");
      database.close();
    },

    /** Starts the built `longhaul` command. */
    cli(args, own = {}) {
      return track(startProcess(BUNDLED.cli, args, { cwd: folder, env: { ...env, LONGHAUL_URL: api.url, ...own } }));
    },

    /** For what no route shows yet, and for moving a job's clocks. */
    sql: (statement, ...values) => runSql(env, folder, statement, ...values),
  };
  if (config) site.configure(config);
  return site;
}

/** An installation with its service running. */
export async function running(options = {}) {
  const site = await install(options);
  return { ...site, service: await site.start() };
}

/** A configuration whose default agent has these tools. A tool with a `url` is an `http` tool. */
export function withTools(...tools) {
  return { agents: { default: { tools: tools.map((tool) => (tool.url ? { type: "http", ...tool } : tool)) } } };
}

/** A scripted step that waits until the test calls `open`. */
export function gate(reply) {
  let open = () => {};
  const opened = new Promise((resolve) => {
    open = resolve;
  });
  return Object.assign(() => opened.then(() => reply), { open });
}
