import type { FastifyReply } from "fastify";
import { z } from "zod";
import type { FileEntry, Space } from "../../domain/files/files.ts";
import { type FileView, fileSchema, viewFile } from "../../domain/files/memory-views.ts";
import { noSuchFile } from "../../services/memory-service.ts";
import type { Files } from "../../store/files/files.ts";
import { type List, toPage } from "../../util/page.ts";
import { decodeText } from "../../util/text.ts";
import { responseOf } from "../openapi.ts";
import { cursorName, ERRORS, listOf, nameCursor, namedPageQuery, toList } from "../schemas.ts";

// What the routes of workspaces and of memory have in common.

export const pathParam = { "*": z.string().describe("The file's path, which may hold slashes.") };
export const listing = { querystring: namedPageQuery, response: { 200: listOf(fileSchema), ...ERRORS } };
export const fileResponse = {
  200: responseOf("The file", { "text/plain": z.string(), "application/octet-stream": z.file() }),
  ...ERRORS,
};

export async function listFiles(
  files: Files,
  space: Space,
  { cursor, limit }: z.infer<typeof namedPageQuery>,
): Promise<List<FileView>> {
  const rows = await files.under(space, "", { after: cursorName(cursor), limit: limit + 1 });
  return toList(toPage(rows, limit), viewFile, ({ path }) => nameCursor(path));
}

export async function findFile(files: Files, space: Space, path: string): Promise<FileEntry> {
  const file = await files.find(space, path);
  if (file) return file;
  throw noSuchFile(path);
}

export function etagOf({ sha256 }: FileEntry): string {
  return `"${sha256}"`;
}

/** The model wrote these, so a browser must show them or save them, and never run them. */
export function sendFile(reply: FastifyReply, file: FileEntry, body: Buffer, isText: boolean): FastifyReply {
  return reply
    .type(isText ? "text/plain; charset=utf-8" : "application/octet-stream")
    .headers({ etag: etagOf(file), "content-security-policy": "sandbox; default-src 'none'" })
    .send(body);
}

/** In UTF-8, whatever encoding it was saved in. What is not text goes as it is. */
export function sendText(reply: FastifyReply, file: FileEntry, bytes: Buffer): FastifyReply {
  const decoded = decodeText(bytes);
  return sendFile(reply, file, decoded ? Buffer.from(decoded.text) : bytes, decoded !== undefined);
}
