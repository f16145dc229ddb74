import { existsSync } from "node:fs";
import { mkdtemp, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { localApi } from "../api/local.ts";
import { Client } from "../client/client.ts";
import type { Settings } from "../config/settings.ts";
import { Memory } from "../memory/memory.ts";
import { MemoryService } from "../memory/memory-service.ts";
import { DATABASE_FILE, openStore } from "../store/store.ts";
import { createLogger } from "./logger.ts";

type Work = (client: Client) => Promise<void>;

/** `creates` says that the work may start an installation here. Any other leaves nothing behind in a wrong folder. */
export async function withLocalData(settings: Settings, creates: boolean, work: Work): Promise<void> {
  if (creates || existsSync(join(settings.dataDir, DATABASE_FILE)) || existsSync(settings.memoryDir)) {
    return withStore(settings, work);
  }
  console.error(`No service is running, and there is no data in ${settings.dataDir}.`);
  const empty = await mkdtemp(join(tmpdir(), "longhaul-"));
  try {
    await withStore({ ...settings, dataDir: empty, memoryDir: empty }, work);
  } finally {
    await rm(empty, { recursive: true, force: true });
  }
}

async function withStore(settings: Settings, work: Work): Promise<void> {
  const log = createLogger("warn", process.stderr);
  const quota = settings.limits.memory;
  const store = await openStore(settings.dataDir);
  try {
    const memory = new Memory({ dir: settings.memoryDir, quota, store, log, crashPoint: () => {} });
    // Nothing has been watching the folders.
    await memory.sweep();
    const memories = new MemoryService(store, memory, quota);
    await work(new Client(localApi({ settings, log, store, memory, memories })));
  } finally {
    await store.close();
  }
}
