// This module gathers the files that `--file` puts in a job's workspace.

import { isUtf8 } from "node:buffer";
import { type Dirent, readdirSync, readFileSync, realpathSync, statSync } from "node:fs";
import { basename, isAbsolute, join, posix, relative, resolve, sep } from "node:path";
import type { Settings } from "../../config/settings.ts";
import { SettingsError } from "../../domain/errors.ts";
import type { CreateJob } from "../../domain/jobs/requests.ts";
import { codeOf } from "../../util/errors.ts";
import { counted, formatCount, formatSize } from "../../util/format.ts";
import { wrongUsage } from "../exit-codes.ts";
import { note } from "../output.ts";
import { IgnoreRules } from "./ignore-rules.ts";

/** A file to send. `name` is its path in the workspace, and `path` is where it is on this machine. */
interface Upload {
  name: string;
  path: string;
  size: number;
}

interface Walk {
  /** Lists Longhaul's own folders, which hold other jobs' files and notes. */
  ownFolders: string[];
  /** Lists the skipped files that a person may miss, each with the reason. */
  leftOut: string[];
}

/** Matches `.env` and its variants, except those that by custom hold no secrets. */
const SECRETS = /^\.env\.(?!(example|sample|template|dist)$)|\.env$|^\.envrc$/i;
const MAX_NAMED = 5;

/** The bytes go as they are, since the editor reads any encoding and writes it back the same way. */
export function gatherFiles(given: string[], settings: Settings): NonNullable<CreateJob["files"]> {
  const walk: Walk = { ownFolders: [settings.dataDir, settings.memoryDir], leftOut: [] };
  try {
    const found = new Map<string, Upload>();
    for (const path of given) {
      for (const file of filesAt(path, walk)) {
        refuseNameConflict(found.get(file.name), file);
        found.set(file.name, file);
        refuseTooMany(found.size, settings);
      }
    }
    const size = totalSize([...found.values()], settings);
    const files = [...found.values()].map(({ name, path }) => [name, toContent(readFileSync(path))] as const);
    const leftOut = walk.leftOut.length > 0 ? ` Left out: ${someOf([...new Set(walk.leftOut)])}.` : "";
    note(`Sending ${counted(found.size, "file")} (${formatSize(size)}).${leftOut}`, "dim");
    return Object.fromEntries(files);
  } catch (error) {
    const { path } = error as NodeJS.ErrnoException;
    if (path === undefined) throw error;
    const why = codeOf(error) === "ENOENT" ? `There is nothing at ${path}` : `Cannot read ${path} (${codeOf(error)})`;
    throw new SettingsError(`--file: ${why}.`);
  }
}

/** A path that the person named is always taken, even a link or an ignored file. The rules filter only folders. */
function* filesAt(given: string, walk: Walk): Generator<Upload> {
  if (given === "" || given === "-") throw wrongUsage("--file needs the path of a file or a folder.");
  const stats = statSync(given);
  const path = resolve(given);
  const name = nameOf(path);
  if (stats.isFile()) return yield { name, path, size: stats.size };
  // A pipe or a device has no size to check, may never end, and has no name that would tell the model anything.
  if (!stats.isDirectory()) throw new SettingsError(`--file: ${given} is a pipe or a device. Save it to a file first.`);
  const folder = realpathSync(path);
  let isEmpty = true;
  for (const file of filesIn(folder, name, IgnoreRules.within(folder, process.cwd()), walk)) {
    isEmpty = false;
    yield file;
  }
  if (isEmpty) throw new SettingsError(`--file: ${given} holds no file, or only ones that are ignored or left out.`);
}

/** A file keeps its path from the working folder, so the agent's paths are the person's. Any other keeps its name. */
function nameOf(path: string): string {
  const inside = relative(process.cwd(), path);
  const isOutside = isAbsolute(inside) || inside.split(sep)[0] === "..";
  return (isOutside ? basename(path) : inside.replaceAll(sep, "/")).normalize("NFC");
}

function* filesIn(folder: string, folderName: string, rules: IgnoreRules, walk: Walk): Generator<Upload> {
  for (const entry of readdirSync(folder, { withFileTypes: true })) {
    const path = join(folder, entry.name);
    const name = posix.join(folderName, entry.name.normalize("NFC"));
    if (entry.name.toLowerCase() === ".git" || rules.ignores(path, entry.isDirectory())) continue;
    const reason = reasonToLeaveOut(entry, path, walk);
    if (reason) walk.leftOut.push(`${name} (${reason})`);
    else if (entry.isDirectory()) yield* filesIn(path, name, rules.enter(path), walk);
    else yield { name, path, size: statSync(path).size };
  }
}

function reasonToLeaveOut(entry: Dirent, path: string, { ownFolders }: Walk): string | undefined {
  if (SECRETS.test(entry.name)) return "may hold secrets";
  if (ownFolders.includes(path)) return "Longhaul's own";
  // A link may lead to anything on this machine.
  if (entry.isSymbolicLink()) return "a link";
  if (!entry.isFile() && !entry.isDirectory()) return "not a file";
  return /[\p{Cc}\\\ufffd]/u.test(entry.name) ? "a name that a workspace cannot hold" : undefined;
}

function refuseNameConflict(earlier: Upload | undefined, { name, path }: Upload): void {
  if (!earlier || earlier.path === path || realpathSync(earlier.path) === realpathSync(path)) return;
  throw new SettingsError(
    `--file: ${earlier.path} and ${path} would both be ${name} in the workspace. Rename one, or run this from a ` +
      "folder that holds both.",
  );
}

const REMEDY = "Name less, add to .gitignore, or raise the limit here and for the service.";

function refuseTooMany(count: number, { limits }: Settings): void {
  if (count <= limits.workspace.files) return;
  const max = formatCount(limits.workspace.files);
  throw new SettingsError(`LONGHAUL_MAX_WORKSPACE_FILES: A workspace holds at most ${max} files. ${REMEDY}`);
}

/** Adds up the sizes, and refuses a total over the limit before any file is read. */
function totalSize(files: Upload[], { limits: { bodyBytes, workspace } }: Settings): number {
  const size = files.reduce((sum, file) => sum + file.size, 0);
  const max = Math.min(bodyBytes, workspace.totalBytes);
  if (size <= max) return size;
  const largest = files.toSorted((a, b) => b.size - a.size).slice(0, 3);
  throw new SettingsError(
    `LONGHAUL_MAX_${max === bodyBytes ? "BODY" : "WORKSPACE"}_MB: The files take ${formatSize(size)}, and the limit is ` +
      `${formatSize(max)}. The largest: ${largest.map(({ name, size }) => `${name} (${formatSize(size)})`).join(", ")}. ${REMEDY}`,
  );
}

/** A file with zero bytes goes as base64 too, since JSON would spend six bytes on each. */
function toContent(bytes: Buffer): string | { base64: string } {
  return isUtf8(bytes) && !bytes.includes(0) ? bytes.toString() : { base64: bytes.toString("base64") };
}

function someOf(items: string[]): string {
  const more = items.length - MAX_NAMED;
  return items.slice(0, MAX_NAMED).join(", ") + (more > 0 ? ` and ${formatCount(more)} more` : "");
}
