import { eq, sql } from "drizzle-orm";
import type { Snapshot } from "../../domain/model/model-options.ts";
import type { Tx } from "../database.ts";
import { prepared } from "../prepared.ts";
import { snapshots } from "../tables.ts";
import { noSuchJob } from "./job-queries.ts";

const select = prepared((tx) =>
  tx
    .select()
    .from(snapshots)
    .where(eq(snapshots.jobId, sql.placeholder("jobId"))),
);

export async function readSnapshot(tx: Tx, jobId: string): Promise<Snapshot> {
  const [row] = await select(tx).all({ jobId });
  if (!row) throw noSuchJob(jobId);
  return row.snapshot;
}

export async function reviseSnapshot(tx: Tx, jobId: string, changes: Partial<Snapshot>): Promise<void> {
  const snapshot = { ...(await readSnapshot(tx, jobId)), ...changes };
  await tx.update(snapshots).set({ snapshot }).where(eq(snapshots.jobId, jobId));
}
