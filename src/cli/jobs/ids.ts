import type { Client } from "../../client/client.ts";
import { SettingsError } from "../../domain/errors.ts";
import { JOB_ID_LENGTH } from "../../domain/jobs/ids.ts";
import type { JobView } from "../../domain/jobs/job.ts";
import { abbreviate } from "../../util/text.ts";
import { wrongUsage } from "../exit-codes.ts";
import { note } from "../output.ts";
import type { Stream } from "../terminal.ts";

const ID_PREFIX = "job_";
/** A short id holds `job_` and the time of creation, to the millisecond. No later job can share it. */
const SHORT_LENGTH = 14;
const MAX_CANDIDATES = 10;

/** Finds the one job whose id starts with `given`. `job_` may be left out. */
export async function findJob(client: Client, given: string): Promise<JobView> {
  const prefix = toPrefix(given);
  const found = await client.jobs.list({ id_prefix: prefix, limit: MAX_CANDIDATES + 1 }).all();
  const [job] = found;
  if (!job) throw new Error(`No job's id starts with ${prefix}. \`longhaul jobs list\` lists them.`);
  if (found.length === 1) return job;
  for (const { id, status, agent, created_at } of found.slice(0, MAX_CANDIDATES)) {
    note(`  ${id}  ${created_at}  ${status}  ${agent}`);
  }
  const count = found.length > MAX_CANDIDATES ? `these ${MAX_CANDIDATES} and more` : `these ${found.length}`;
  throw new SettingsError(`${prefix} starts the ids of ${count} jobs. Give more of it.`);
}

/** Expands the start of an id. A full id is not looked up, since memory still names a job that has been erased. */
export async function fullId(client: Client, given: string): Promise<string> {
  const prefix = toPrefix(given);
  return prefix.length === JOB_ID_LENGTH ? prefix : (await findJob(client, given)).id;
}

/** Shortens an id on a terminal, unless another job was created in the same millisecond. A pipe gets the full id. */
export async function showId(client: Client, id: string, stream: Stream): Promise<string> {
  if (!stream.isTTY) return id;
  const short = id.slice(0, SHORT_LENGTH);
  const found = await client.jobs
    .list({ id_prefix: short, limit: 2 })
    .all()
    .catch(() => []);
  return found.length === 1 ? short : id;
}

function toPrefix(given: string): string {
  const rest = given.trim().toLowerCase().replace(ID_PREFIX, "");
  // An empty variable in a script must not stand for the only job that there is.
  if (/^[0-9a-z]+$/.test(rest)) return ID_PREFIX + rest;
  throw wrongUsage(`${JSON.stringify(abbreviate(given, 64))} is not a job's id, or the start of one.`);
}
