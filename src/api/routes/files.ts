import type { FastifyReply } from "fastify";
import { z } from "zod";
import type { FileEntry } from "../../domain/files/files.ts";
import { type FileView, fileSchema, viewFile } from "../../domain/files/memory-views.ts";
import { type List, toPage } from "../../util/page.ts";
import { decodeText } from "../../util/text.ts";
import { responseOf } from "../openapi.ts";
import { cursorName, listOf, nameCursor, namedPageQuery, toList } from "../schemas.ts";

// The routes of workspaces and of memory share these schemas and helpers.

export const pathParam = { "*": z.string().describe("The file's path, which may hold slashes.") };
export const listing = { querystring: namedPageQuery, response: { 200: listOf(fileSchema) } };
export const fileResponse = {
  200: responseOf("The file", { "text/plain": z.string(), "application/octet-stream": z.file() }),
};

export async function listFiles(
  { cursor, limit }: z.infer<typeof namedPageQuery>,
  read: (range: { after: string; limit: number }) => Promise<FileEntry[]>,
): Promise<List<FileView>> {
  const rows = await read({ after: cursorName(cursor), limit: limit + 1 });
  return toList(toPage(rows, limit), viewFile, ({ path }) => nameCursor(path));
}

export function etagOf({ sha256 }: FileEntry): string {
  return `"${sha256}"`;
}

/** The model wrote these files, so a browser may show or save them, but must never run them. */
export function sendFile(reply: FastifyReply, file: FileEntry, body: Buffer, isText: boolean): FastifyReply {
  return reply
    .type(isText ? "text/plain; charset=utf-8" : "application/octet-stream")
    .headers({ etag: etagOf(file), "content-security-policy": "sandbox; default-src 'none'" })
    .send(body);
}

/** Sends text as UTF-8, whatever encoding it was saved in. A file that is not text is sent unchanged. */
export function sendText(reply: FastifyReply, file: FileEntry, bytes: Buffer): FastifyReply {
  const decoded = decodeText(bytes);
  return sendFile(reply, file, decoded ? Buffer.from(decoded.text) : bytes, decoded !== undefined);
}
