import { readFile } from "node:fs/promises";
import { buffer } from "node:stream/consumers";
import type { MemoryClient } from "../../client/memory-client.ts";
import { isWithin } from "../../domain/files/files.ts";
import { codeOf } from "../../util/errors.ts";
import { formatSize } from "../../util/format.ts";
import { withClient } from "../connect.ts";
import { wrongUsage } from "../exit-codes.ts";
import { type JsonOption, printJson, printLines, printList, printTable, showTime } from "../output.ts";
import { type FileContent, printFile, printFiles } from "../print-files.ts";
import { checkPath, parseFileTarget, parseTarget, type Target } from "./target.ts";

interface Options extends JsonOption {
  ifMatch?: string;
}

export function list(args: string[], { json }: Options): Promise<void> {
  const target = args.length > 0 ? parseTarget(args) : undefined;
  return withClient(async ({ memory }) => {
    if (!target) {
      const stores = await memory.stores().all();
      const rows = stores.map((row) => [row.name, String(row.files), formatSize(row.size), showTime(row.updated_at)]);
      return json ? printList(stores) : printTable(["STORE", "FILES", "SIZE", "UPDATED"], rows);
    }
    const folder = target.path.replace(/\/+$/, "");
    const files = (await memory.files(target.memoryName).all()).filter(({ path }) => isWithin(path, folder));
    if (folder && files.length === 0) throw new Error(`The store "${target.memoryName}" has nothing at ${folder}.`);
    return printFiles(files, json);
  });
}

export function cat(args: string[], { json, raw, at }: Options & { raw?: boolean; at?: number }): Promise<void> {
  const target = at ? parseTarget(args) : parseFileTarget(args);
  return withClient(async ({ memory }) => {
    const file = at
      ? await readVersion(memory, target, at)
      : { ...target, ...(await memory.read(target.memoryName, target.path)) };
    return printFile(file, { json, raw });
  });
}

async function readVersion(memory: MemoryClient, target: Target, id: number): Promise<FileContent> {
  const { path, sha256, erased, content, base64 } = await memory.version(target.memoryName, id);
  checkPath({ id, path }, target.path);
  if (!sha256) throw new Error(`Version ${id} ${erased ? "has been erased" : `removed ${path}, and has no content`}.`);
  return { path, sha256, bytes: base64 === null ? Buffer.from(content ?? "") : Buffer.from(base64, "base64") };
}

export async function put(args: string[], { json, ifMatch }: Options): Promise<void> {
  const { memoryName, path, rest } = parseFileTarget(args, 1);
  const bytes = await readSource(rest[0] ?? "-");
  const work = async ({ memory }: { memory: MemoryClient }): Promise<void> => {
    const file = await memory.write(memoryName, path, bytes, { ifMatch });
    const line = `Wrote ${memoryName}/${file.path} (${formatSize(file.size)}, version ${file.version_id}).`;
    return json ? printJson(file) : printLines([line]);
  };
  return withClient(work, { creates: true });
}

function readSource(source: string): Promise<Buffer> {
  if (source !== "-") {
    return readFile(source).catch((error) => Promise.reject(wrongUsage(`Cannot read ${source} (${codeOf(error)}).`)));
  }
  if (process.stdin.isTTY) console.error("Type the text, and end it with Ctrl-D.");
  return buffer(process.stdin);
}

interface RemoveOptions extends Options {
  recursive?: boolean;
  eraseStore?: boolean;
  eraseVersion?: number;
}

export function remove(args: string[], { json, eraseStore, eraseVersion, ...options }: RemoveOptions): Promise<void> {
  const { memoryName, path } = parseTarget(args);
  if ([path, eraseStore, eraseVersion].filter(Boolean).length !== 1) {
    throw wrongUsage("Name a file, or else a store with one of --erase-store and --erase-version.");
  }
  return withClient(async ({ memory }) => {
    const report = (done: object, line: string): Promise<void> => (json ? printJson(done) : printLines([line]));
    if (path) {
      await memory.remove(memoryName, path, options);
      return report({ store: memoryName, deleted: path }, `Deleted ${memoryName}/${path}. Its history stays.`);
    }
    await (eraseVersion ? memory.eraseVersion(memoryName, eraseVersion) : memory.eraseStore(memoryName));
    const what = eraseVersion ? `the content of version ${eraseVersion}` : `the store ${memoryName}`;
    return report(
      { store: memoryName, erased: eraseVersion ?? true },
      `Erased ${what}. Job histories and backups may still quote it.`,
    );
  });
}

export function search([first = "", ...args]: string[], { json, limit }: Options & { limit: number }): Promise<void> {
  const { memoryName, path } = parseTarget([first]);
  if (path || args.length === 0) throw wrongUsage("Name a store, and then the words to look for.");
  return withClient(async ({ memory }) => {
    const matches = await memory.search(memoryName, args.join(" "), { limit }).all();
    if (json) return printList(matches);
    if (matches.length === 0) console.error("No file has all of these words.");
    await printLines(matches.map(({ path, line, text }) => `${path}:${line}: ${text}`));
    if (matches.length === limit) console.error(`These are the best ${limit}. Raise --limit for more.`);
  });
}
