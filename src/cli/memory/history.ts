import { ServiceError } from "../../client/errors.ts";
import type { MemoryClient } from "../../client/memory-client.ts";
import type { DiffView, Restore, VersionView } from "../../domain/files/memory-views.ts";
import { formatSize } from "../../util/format.ts";
import { isPositiveInteger } from "../arguments.ts";
import { withClient } from "../connect.ts";
import { wrongUsage } from "../exit-codes.ts";
import { fullId } from "../jobs/ids.ts";
import { type JsonOption, printJson, printLines, printList, printTable, printText, showTime } from "../output.ts";
import { checkPath, parseTarget } from "./target.ts";

type Options = JsonOption & { job?: string };

export function log(args: string[], { json, job, limit }: Options & { limit?: number }): Promise<void> {
  const { memoryName, path } = parseTarget(args);
  return withClient(async (client) => {
    const job_id = job === undefined ? undefined : await fullId(client, job);
    const versions = await client.memory.versions(memoryName, { path, job_id, limit }).all();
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
  const ids = others.filter(isPositiveInteger).map(Number);
  const { memoryName, path } = parseTarget([first, ...others.filter((arg) => !isPositiveInteger(arg))]);
  if (ids.length > (job ? 0 : 2) || !(job || path || ids.length > 0)) {
    throw wrongUsage("Give one or two versions, a file, or --job.");
  }
  return withClient(async (client) => {
    const { memory } = client;
    if (job) return diffJob(memory, memoryName, { path, job_id: await fullId(client, job) }, json);
    const to = ids.at(-1) ?? (await memory.versions(memoryName, { path, limit: 1 }).all())[0]?.id;
    if (!to) throw new Error(`The store "${memoryName}" has never had a file ${path}.`);
    const found = await memory.diff(memoryName, to, { from: ids.at(-2) });
    checkPath({ id: to, path: found.path }, path);
    if (!json && !found.diff) console.error("The text is the same.");
    return json ? printJson(found) : printText(found.diff);
  });
}

async function diffJob(
  memory: MemoryClient,
  memoryName: string,
  filter: { path: string; job_id: string },
  json: boolean | undefined,
): Promise<void> {
  // A rename makes two versions, and the one at the new path is enough to show it.
  const versions = (await memory.versions(memoryName, filter).all()).filter(({ renamed_to }) => !renamed_to).reverse();
  const diffs: DiffView[] = [];
  for (const version of versions) {
    const found = await memory.diff(memoryName, version.id).catch((error) => explainErased(version, error));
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

export function restore(args: string[], { json, job }: Options): Promise<void> {
  const wanted = job ?? args.at(-1) ?? "";
  const { memoryName, path } = parseTarget(job === undefined && args.length > 1 ? args.slice(0, -1) : args);
  const undoes = job !== undefined || wanted.startsWith("job_");
  if ((args.length < 2 && !job) || (undoes ? path : !isPositiveInteger(wanted))) {
    throw wrongUsage("Name a store, and then a version or --job.");
  }
  return withClient(async (client) => {
    const { memory } = client;
    const request: Restore = undoes ? { job_id: await fullId(client, wanted) } : { version_id: Number(wanted) };
    if (path) checkPath(await memory.version(memoryName, Number(wanted)), path);
    const written = await memory.restore(memoryName, request);
    if (json) return printList(written);
    const lines = written.map(
      ({ id, path, removed }) => `${removed ? "Removed" : "Restored"} ${path} (version ${id}).`,
    );
    return printLines(lines.length > 0 ? lines : ["Nothing changed, since the files are that way already."]);
  });
}
