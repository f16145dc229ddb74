import { accessSync, constants, existsSync, readdirSync } from "node:fs";
import { join } from "node:path";
import type { Settings } from "../../config/settings.ts";
import { STORE_NAME } from "../../domain/files/files.ts";
import { findMemoryProblem } from "../../runtime/readiness.ts";
import type { Database } from "../../store/database.ts";
import { SqliteDatabase } from "../../store/sqlite/database.ts";
import { openDatabase } from "../../store/store.ts";
import { formatSize } from "../../util/format.ts";
import { explain } from "../explain.ts";
import { type Finding, findingsOn } from "./finding.ts";

/** Less wasted space than this, in the log or in unused pages, is not worth a warning. */
const WASTE_BYTES = 64 * 1024 * 1024;

export async function checkStore(settings: Settings): Promise<Finding> {
  try {
    const database = await openDatabase(settings);
    return await examine(database, settings.postgres ? "Postgres" : settings.dataDir).finally(() => database.close());
  } catch (error) {
    return findingsOn("store").failed(explain(error));
  }
}

async function examine(database: Database, place: string): Promise<Finding> {
  const { ok, warning, failed } = findingsOn("store");
  const { bytes, freeBytes = 0, logBytes } = await database.size();
  const problem = await database.probe().then(() => undefined, explain);
  const unused = freeBytes > bytes / 10 ? `, of which ${formatSize(freeBytes)} is unused` : "";
  const log = logBytes === undefined ? "" : `, and its write-ahead log ${formatSize(logBytes)}`;
  const sizes = `The database has ${formatSize(bytes)}${unused}${log}.`;

  const advice: string[] = [];
  if (database instanceof SqliteDatabase) {
    if ((logBytes ?? 0) > WASTE_BYTES && !(await database.emptyLog(0).catch(() => true))) {
      advice.push("The log grows while another program holds a read open on the database. End that read.");
    }
    if (freeBytes > WASTE_BYTES) advice.push("`longhaul vacuum` gives the unused room back to the disk.");
  }
  if (problem) return failed([problem, sizes, ...advice].join(" "));
  return (advice.length > 0 ? warning : ok)([`It opens in ${place}, and takes a write.`, sizes, ...advice].join(" "));
}

export async function checkMemory({ memoryDir }: Settings): Promise<Finding> {
  const { ok, warning, failed } = findingsOn("memory");
  const problem = await findMemoryProblem(memoryDir);
  if (problem) return failed(`${problem} It is ${memoryDir}.`);
  if (!existsSync(memoryDir)) return ok(`${memoryDir} can be made.`);
  const closed = readdirSync(memoryDir, { withFileTypes: true })
    .filter((entry) => !entry.isFile() && STORE_NAME.test(entry.name) && !mayWrite(join(memoryDir, entry.name)))
    .map(({ name }) => name);
  if (closed.length === 0) return ok(`${memoryDir} can be written.`);
  return warning(
    `In ${memoryDir}, these folders cannot be written, so they fall behind their stores: ${closed.join(", ")}. Allow it.`,
  );
}

function mayWrite(folder: string): boolean {
  try {
    accessSync(folder, constants.W_OK);
    return true;
  } catch {
    return false;
  }
}
