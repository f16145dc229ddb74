// These functions print the files of a memory store and those of a workspace alike.

import type { FileView } from "../domain/files/memory-views.ts";
import { formatSize } from "../util/format.ts";
import { decodeText } from "../util/text.ts";
import { wrongUsage } from "./exit-codes.ts";
import { printJson, printList, printTable, printText, showTime, write } from "./output.ts";

export interface FileContent {
  path: string;
  sha256: string;
  bytes: Uint8Array;
}

export function printFiles(files: FileView[], json: boolean | undefined): Promise<void> {
  const rows = files.map((file) => [file.path, formatSize(file.size), showTime(file.updated_at)]);
  return json ? printList(files) : printTable(["PATH", "SIZE", "UPDATED"], rows);
}

export function printFile(file: FileContent, { json, raw }: { json?: boolean; raw?: boolean }): Promise<void> {
  const { path, sha256 } = file;
  const bytes = Buffer.from(file.bytes);
  const content = decodeText(bytes)?.text ?? null;
  const base64 = raw || content === null ? bytes.toString("base64") : null;
  if (json) return printJson({ path, size: bytes.length, sha256, content, base64 });
  if (raw && process.stdout.isTTY) {
    throw wrongUsage("A terminal would act on these bytes. Send --raw to a file or a pipe.");
  }
  if (raw) return write(bytes);
  if (content === null) throw new Error(`${path} is not text. Add --raw to get its bytes.`);
  return printText(content);
}
