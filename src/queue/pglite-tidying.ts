import type { PGlite } from "@electric-sql/pglite";
import type { Logger } from "pino";
import { type Repeating, repeat } from "../util/timing.ts";

const LOOK_EVERY_MS = 1000;
/** Each job writes about 36 KB to the log, and leaves 15 KB of dead rows. */
const TIDY_EVERY_BYTES = 8 * 1024 * 1024;

/**
 * PGlite has no background processes, so nothing else reclaims its dead rows or its log, and both are in memory. This
 * goes by what has been written and not by the clock, or the memory would grow with the rate of jobs.
 */
export function startTidying(database: PGlite, log: Logger): Repeating {
  const tidy = async (): Promise<void> => {
    const { rows } = await database.query<{ due: boolean }>(
      `SELECT pg_current_wal_insert_lsn() - redo_lsn > ${TIDY_EVERY_BYTES} AS due FROM pg_control_checkpoint()`,
    );
    if (!rows[0]?.due) return;
    await database.exec("VACUUM");
    await database.exec("CHECKPOINT");
  };
  return repeat(tidy, { everyMs: LOOK_EVERY_MS, onError: (err) => log.warn({ err }, "Tidying the queue failed.") });
}
