import { join } from "node:path";
import type { Settings } from "../config/settings.ts";
import type { Subscription } from "../domain/delivery.ts";
import type { Database } from "./database.ts";
import { prepareDataFolder } from "./disk/data-folder.ts";
import { FileIndex } from "./files/file-index.ts";
import { Files } from "./files/files.ts";
import { Versions } from "./files/versions.ts";
import { History } from "./history/history.ts";
import { PassageIndex } from "./history/passage-index.ts";
import { RecallEntries } from "./history/recall-entries.ts";
import { Steps } from "./history/steps.ts";
import { EventWatch } from "./jobs/event-watch.ts";
import { JobEraser } from "./jobs/job-eraser.ts";
import { JobWriter } from "./jobs/job-writer.ts";
import { Jobs } from "./jobs/jobs.ts";
import { Queue } from "./queue/queue.ts";
import { Leases } from "./runs/leases.ts";
import { Schedules } from "./schedules/schedules.ts";
import { SqliteDatabase } from "./sqlite/database.ts";
import { Deliveries } from "./webhooks/deliveries.ts";

export const DATABASE_FILE = "longhaul.db";

type StoreSettings = Pick<Settings, "dataDir"> & Partial<Pick<Settings, "postgres">>;

/** The store holds every fact about jobs and files. Each of its operations is one whole transaction. */
export interface Store {
  jobs: Jobs;
  queue: Queue;
  leases: Leases;
  /** A run writes through its `Journal`, which commits with this. */
  writer: JobWriter;
  eraser: JobEraser;
  schedules: Schedules;
  deliveries: Deliveries;
  history: History;
  steps: Steps;
  recallEntries: RecallEntries;
  passageIndex: PassageIndex;
  files: Files;
  versions: Versions;
  fileIndex: FileIndex;
  watch: EventWatch;
  database: Database;
  close(): Promise<void>;
}

/** Each event that this process commits gets a delivery for each of the `subscriptions` that asks for it. */
export async function openStore(settings: StoreSettings, subscriptions: Subscription[] = []): Promise<Store> {
  const database = await openDatabase(settings);
  const watch = new EventWatch(database);
  const writer = new JobWriter(database, watch, subscriptions);
  const history = new History(database);
  const recallEntries = new RecallEntries(database, history);
  return {
    jobs: new Jobs(database, writer),
    queue: new Queue(database),
    leases: new Leases(database, writer),
    writer,
    eraser: new JobEraser(database, writer),
    schedules: new Schedules(database, writer),
    deliveries: new Deliveries(database),
    history,
    steps: new Steps(database),
    recallEntries,
    passageIndex: new PassageIndex(database, recallEntries),
    files: new Files(database),
    versions: new Versions(database),
    fileIndex: new FileIndex(database),
    watch,
    database,
    close: () => watch.close().finally(() => database.close()),
  };
}

export async function openDatabase({ dataDir, postgres }: StoreSettings): Promise<Database> {
  if (!postgres) {
    const database = await SqliteDatabase.open(join(dataDir, DATABASE_FILE));
    prepareDataFolder(dataDir);
    return database;
  }
  // The Postgres driver is loaded on demand, since most installations never need it.
  return (await import("./postgres/database.ts")).PostgresDatabase.open(postgres);
}
