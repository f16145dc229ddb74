import { onTestFinished } from "vitest";
import { parseConfig } from "../../src/config/config.ts";
import { readSettings } from "../../src/config/settings.ts";
import { memorySpace } from "../../src/domain/files/files.ts";
import { NO_USAGE } from "../../src/domain/model/usage.ts";
import { newJob } from "../../src/services/jobs/new-job.ts";
import { Journal } from "../../src/store/runs/journal.ts";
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
  const setting = { config, toolbox, limits: settings.limits, now: store.database.now };
  const plan = (request) => ({ ...newJob({ prompt: "Go.", ...request }, setting), unpriced: false });
  const { job } = await store.jobs.create(plan());
  return { folder, env, settings, store, open, plan, id: job.id, sql: (...args) => runSql(env, folder, ...args) };
}

export const claim = (store, id, ms = 60_000) => store.leases.claim(id, { ms, alone: false });

/** A journal that never waits for storage, so that a test sees every failure. Its first `confirm` always writes. */
export function journalOf(store, lease) {
  const job = { id: lease.jobId, renewedAt: 0, window: { start: 1 } };
  const storageGate = { retry: (attempt) => attempt(), wait() {} };
  return new Journal({ job, messages: [] }, { store, lease, storageGate, onWrite() {} });
}

export const RESPONSE = {
  content: [{ type: "text", text: "Working." }],
  stopReason: "tool_use",
  charge: { usage: NO_USAGE, nanoUsd: 0, unpriced: false },
  context: { edited: 1, uncompacted: 1, atStart: 1 },
  appliedEdits: [],
};

/** Claims the job and stores a response with these calls. Gives the lease. */
export async function respond(store, id, toolUseIds) {
  const { lease } = await claim(store, id);
  const calls = toolUseIds.map((toolUseId) => ({
    toolUseId,
    name: "delegate",
    summary: "",
    result: null,
    attempts: 0,
  }));
  await journalOf(store, lease).recordResponse(RESPONSE, { calls }, undefined);
  return lease;
}

export function writeFiles(store, name, files) {
  const changes = Object.entries(files).map(([path, text]) => ({
    path,
    operation: "create",
    content: Buffer.from(text),
  }));
  return store.files.commit({ space: memorySpace(name), preconditions: [], changes }, "api");
}
