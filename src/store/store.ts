import { mkdirSync } from "node:fs";
import { join } from "node:path";
import { messageOf, SettingsError } from "../domain/errors.ts";
import { Database } from "./database.ts";
import { EventWatch } from "./event-watch.ts";
import { FileIndex } from "./file-index.ts";
import { Files } from "./files.ts";
import { History } from "./history.ts";
import { JobWriter } from "./job-writer.ts";
import { Jobs } from "./jobs.ts";
import { Leases } from "./leases.ts";
import { Parts } from "./parts.ts";
import { PassageIndex } from "./passage-index.ts";
import { Runs } from "./runs.ts";
import { Versions } from "./versions.ts";

export const DATABASE_FILE = "longhaul.db";

/** The truth about every job and file. Each operation is one whole transaction. */
export interface Store {
  jobs: Jobs;
  leases: Leases;
  runs: Runs;
  history: History;
  parts: Parts;
  passageIndex: PassageIndex;
  files: Files;
  versions: Versions;
  fileIndex: FileIndex;
  watch: EventWatch;
  database: Database;
  close(): Promise<void>;
}

export async function openStore(dataDir: string): Promise<Store> {
  const database = await openDatabase(dataDir);
  const watch = new EventWatch(database);
  const writer = new JobWriter(database, watch);
  const history = new History(database);
  const parts = new Parts(database, history);
  return {
    jobs: new Jobs(database, writer),
    leases: new Leases(database, writer),
    runs: new Runs(database, writer),
    history,
    parts,
    passageIndex: new PassageIndex(database, parts),
    files: new Files(database),
    versions: new Versions(database),
    fileIndex: new FileIndex(database),
    watch,
    database,
    async close() {
      await watch.close();
      await database.close();
    },
  };
}

async function openDatabase(dataDir: string): Promise<Database> {
  const path = join(dataDir, DATABASE_FILE);
  try {
    mkdirSync(dataDir, { recursive: true });
    return await Database.open(path);
  } catch (error) {
    if (error instanceof SettingsError) throw error;
    throw new SettingsError(`LONGHAUL_DATA_DIR: Cannot open ${path}: ${messageOf(error)}`, { cause: error });
  }
}
