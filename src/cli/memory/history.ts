import { ServiceError } from "../../client/errors.ts";
import type { MemoryClient } from "../../client/memory-client.ts";
import type { DiffView, Restore, VersionView } from "../../domain/files/memory-views.ts";
import { formatSize } from "../../util/format.ts";
import { isWhole } from "../arguments.ts";
import { withClient } from "../connect.ts";
import { wrongUsage } from "../exit-codes.ts";
import { wholeId } from "../jobs/ids.ts";
import { printJson, printLines, printList, printTable, printText, showTime } from "../output.ts";
import { checkPath, placeOf } from "./target.ts";

interface Options {
  json?: boolean;
  job?: string;
}

export function log(words: string[], { json, job, limit }: Options & { limit?: number }): Promise<void> {
  const { store, path } = placeOf(words);
  return withClient(async (client) => {
    const job_id = job === undefined ? undefined : await wholeId(client, job);
    const versions = await client.memory.versions(store, { path, job_id, limit }).all();
    if (json) return printList(versions);
    if (versions.length === 0) console.error("There are no such versions.");
    return printTable(["VERSION", "TIME", "CHANGE", "PATH", "SIZE", "AUTHOR"], versions.map(toRow));
  });
}

function toRow(version: VersionView): string[] {
  const { id, created_at, operation, size, removed, erased, author, job_id, step } = version;
  const shownSize = erased ? "erased" : removed ? "-" : formatSize(size);
  const by = author === "job" ? `${job_id} step ${step}` : author;
  return [String(id), showTime(created_at), operation, showPath(version), shownSize, by];
}

function showPath({ path, renamed_from, renamed_to }: VersionView): string {
  return renamed_from ? `${path} (from ${renamed_from})` : renamed_to ? `${path} (to ${renamed_to})` : path;
}

export function diff([first = "", ...others]: string[], { json, job }: Options): Promise<void> {
  const ids = others.filter(isWhole).map(Number);
  const { store, path } = placeOf([first, ...others.filter((word) => !isWhole(word))]);
  if (ids.length > (job ? 0 : 2) || !(job || path || ids.length > 0)) {
    throw wrongUsage("Give one or two versions, a file, or --job.");
  }
  return withClient(async (client) => {
    const { memory } = client;
    if (job) return diffJob(memory, store, { path, job_id: await wholeId(client, job) }, json);
    const to = ids.at(-1) ?? (await memory.versions(store, { path, limit: 1 }).all())[0]?.id;
    if (!to) throw new Error(`The store "${store}" has never had a file ${path}.`);
    const found = await memory.diff(store, to, { from: ids.at(-2) });
    checkPath({ id: to, path: found.path }, path);
    if (!json && !found.diff) console.error("The text is the same.");
    return json ? printJson(found) : printText(found.diff);
  });
}

async function diffJob(
  memory: MemoryClient,
  store: string,
  filter: { path: string; job_id: string },
  json: boolean | undefined,
): Promise<void> {
  // The other half of a rename tells it.
  const versions = (await memory.versions(store, filter).all()).filter(({ renamed_to }) => !renamed_to).reverse();
  const diffs: DiffView[] = [];
  for (const version of versions) {
    const found = await memory.diff(store, version.id).catch((error) => explainErased(version, error));
    const heading = `Version ${version.id}, step ${version.step}: ${version.operation} ${showPath(version)}`;
    if (json) diffs.push(found);
    else await printLines([heading, found.diff]);
  }
  if (json) await printList(diffs);
  else if (versions.length === 0) console.error("That job wrote nothing there.");
}

/** One erased version must not hide the rest of what a job did. */
function explainErased({ id, path }: VersionView, error: unknown): DiffView {
  if (!(error instanceof ServiceError && error.status === 409)) throw error;
  return { path, from: null, to: id, diff: `${error.message}\n` };
}

export function restore(words: string[], { json, job }: Options): Promise<void> {
  const wanted = job ?? words.at(-1) ?? "";
  const { store, path } = placeOf(job === undefined && words.length > 1 ? words.slice(0, -1) : words);
  const undoes = job !== undefined || wanted.startsWith("job_");
  if ((words.length < 2 && !job) || (undoes ? path : !isWhole(wanted))) {
    throw wrongUsage("Name a store, and then a version or --job.");
  }
  return withClient(async (client) => {
    const { memory } = client;
    const request: Restore = undoes ? { job_id: await wholeId(client, wanted) } : { version_id: Number(wanted) };
    if (path) checkPath(await memory.version(store, Number(wanted)), path);
    const written = await memory.restore(store, request);
    if (json) return printList(written);
    const lines = written.map(
      ({ id, path, removed }) => `${removed ? "Removed" : "Restored"} ${path} (version ${id}).`,
    );
    return printLines(lines.length > 0 ? lines : ["Nothing changed, since the files are that way already."]);
  });
}
