// Starts the processes of one measurement, and ends them after it.

import { fork } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { caller } from "../../test/support/caller.js";
import { startPostgres } from "../../test/support/postgres.js";
import { CLI, startProcess } from "../../test/support/processes.js";
import { startRedis } from "../../test/support/redis.js";
import { taskOf } from "./workload.js";

const TOOLS = fileURLToPath(new URL("tools.js", import.meta.url));
const LIMITS = { max_steps: 100_000, max_cost_usd: 100_000 };

export async function onStage(measure) {
  const stage = new Stage();
  try {
    return await measure(stage);
  } finally {
    await stage.close();
  }
}

class Stage {
  #closers = [];

  onClose(closer) {
    this.#closers.push(closer);
  }

  async close() {
    for (const closer of this.#closers.reverse()) await closer();
  }

  /** A program that says when it is ready, and answers each message with one. */
  async program(url, ...args) {
    const child = fork(url, args, { env: {}, execArgv: [] });
    this.onClose(() => child.kill());
    const died = once(child, "exit").then(() => Promise.reject(new Error(`${url} has ended.`)));
    const answer = async () => (await Promise.race([once(child, "message"), died]))[0];
    const ask = (question = {}) => child.send(question) && answer();
    return { pid: child.pid, greeting: await answer(), ask };
  }

  async mock(delayMs = 0) {
    const { greeting: url, ask: seen, pid } = await this.program(new URL("mock-api.js", import.meta.url), delayMs);
    return { url, seen, pid };
  }

  async redis() {
    const redis = await startRedis();
    this.onClose(() => redis.stop());
    return redis;
  }

  async postgres() {
    const postgres = await startPostgres();
    this.onClose(() => postgres.remove());
    return postgres;
  }

  /** The built command, with its default settings, in a folder of its own. */
  async longhaul(args, settings, options = {}) {
    const cwd = mkdtempSync(join(tmpdir(), "longhaul-bench-"));
    const agent = { tools: [{ type: "module", path: TOOLS }], limits: LIMITS, ...options };
    writeFileSync(join(cwd, "longhaul.yaml"), JSON.stringify({ agents: { default: agent } }));
    const env = { ANTHROPIC_API_KEY: "dummy", LONGHAUL_PORT: "0", ...settings };
    const child = startProcess(CLI, args, { cwd, env, keepOutput: 100_000 });
    this.onClose(async () => {
      child.kill();
      await child.exited;
      rmSync(cwd, { recursive: true, force: true });
    });
    const api = caller(await child.ready());
    const submit = (name, steps) => api.create({ prompt: taskOf(name, steps) });
    return Object.assign(child, { cwd, api, submit });
  }
}

/** Throws unless the job completes in that many steps. */
export async function completion(api, { id }, steps) {
  for (;;) {
    const job = await api.ok("GET", `/v1/jobs/${id}?wait=60`);
    if (job.status === "completed" && job.steps === steps) return job;
    if (job.status !== "queued" && job.status !== "running")
      throw new Error(`A job went wrong: ${JSON.stringify(job)}`);
  }
}
