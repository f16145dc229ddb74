import { isUtf8 } from "node:buffer";
import type { FastifyReply } from "fastify";
import { z } from "zod";
import { RequestError } from "../domain/errors.ts";
import { type FileEntry, type Space, storeNameSchema } from "../domain/files.ts";
import { isoTime, timeSchema } from "../domain/job.ts";
import { toPage } from "../domain/page.ts";
import { decodeText } from "../domain/text.ts";
import { memorySpace } from "../memory/memory.ts";
import { cleanPath } from "../memory/paths.ts";
import type { Files } from "../store/files.ts";
import { responseOf } from "./openapi.ts";
import type { ApiParts, App } from "./parts.ts";
import {
  cursorName,
  ERRORS,
  fileSchema,
  jobParams,
  type List,
  listOf,
  nameCursor,
  namedPageQuery,
  toList,
} from "./schemas.ts";

const storeParams = z.object({ store: storeNameSchema });
const pathParam = { "*": z.string().describe("The file's path, which may hold slashes.") };
const storeSchema = z
  .object({ name: z.string(), files: z.number(), size: z.number(), updated_at: timeSchema })
  .meta({ id: "MemoryStore" });
const listing = { querystring: namedPageQuery, response: { 200: listOf(fileSchema), ...ERRORS } };
const fileResponse = {
  200: responseOf("The file", { "text/plain": z.string(), "application/octet-stream": z.file() }),
  ...ERRORS,
};

export function addWorkspaceRoutes(app: App, { store: { jobs, files } }: ApiParts): void {
  const tags = ["jobs"];
  const workspace = async (id: string): Promise<Space> => ({ kind: "workspace", name: (await jobs.get(id)).id });

  app.get(
    "/v1/jobs/:id/files",
    {
      schema: {
        tags,
        operationId: "listWorkspaceFiles",
        summary: "List a job's workspace",
        params: jobParams,
        ...listing,
      },
    },
    async ({ params, query }) => listFiles(files, await workspace(params.id), query),
  );

  app.get(
    "/v1/jobs/:id/files/*",
    {
      schema: {
        tags,
        operationId: "getWorkspaceFile",
        summary: "The bytes of a workspace file",
        params: jobParams.extend(pathParam),
        response: fileResponse,
      },
    },
    async ({ params }, reply) => {
      const file = await findFile(files, await workspace(params.id), cleanPath("workspace", params["*"]));
      const bytes = await files.content(file);
      return sendFile(reply, file, bytes, isUtf8(bytes) && decodeText(bytes)?.encoding === "utf-8");
    },
  );
}

export function addMemoryRoutes(app: App, { store: { files }, memory }: ApiParts): void {
  const tags = ["memory"];
  const refreshed = async (store: string, path?: string): Promise<Space> => {
    if (await memory.refresh(store, path)) return memorySpace(store);
    throw new RequestError("not_found", `There is no memory store "${store}". GET /v1/memories lists them.`);
  };

  app.get(
    "/v1/memories",
    {
      schema: {
        tags,
        operationId: "listMemoryStores",
        summary: "List memory stores",
        querystring: namedPageQuery,
        response: { 200: listOf(storeSchema), ...ERRORS },
      },
    },
    async ({ query }) => {
      await memory.discover();
      return toList(
        await files.memoryStores({ after: cursorName(query.cursor), limit: query.limit }),
        ({ name, files, bytes, updatedAt }) => ({ name, files, size: bytes, updated_at: isoTime(updatedAt) }),
        ({ name }) => nameCursor(name),
      );
    },
  );

  app.get(
    "/v1/memories/:store/files",
    {
      schema: {
        tags,
        operationId: "listMemoryFiles",
        summary: "List a memory store's files",
        params: storeParams,
        ...listing,
      },
    },
    async ({ params, query }) => listFiles(files, await refreshed(params.store), query),
  );

  app.get(
    "/v1/memories/:store/files/*",
    {
      schema: {
        tags,
        operationId: "getMemoryFile",
        summary: "The text of a memory file",
        params: storeParams.extend(pathParam),
        response: fileResponse,
      },
    },
    async ({ params }, reply) => {
      const path = cleanPath("memory", params["*"]);
      const file = await findFile(files, await refreshed(params.store, path), path);
      const bytes = await files.content(file);
      const decoded = decodeText(bytes);
      return sendFile(reply, file, decoded ? Buffer.from(decoded.text) : bytes, decoded !== undefined);
    },
  );
}

async function listFiles(
  files: Files,
  space: Space,
  { cursor, limit }: z.infer<typeof namedPageQuery>,
): Promise<List<z.infer<typeof fileSchema>>> {
  return toList(
    toPage(await files.under(space, "", { after: cursorName(cursor), limit: limit + 1 }), limit),
    ({ path, size, sha256, updatedAt }) => ({ path, size, sha256, updated_at: isoTime(updatedAt) }),
    ({ path }) => nameCursor(path),
  );
}

async function findFile(files: Files, space: Space, path: string): Promise<FileEntry> {
  const file = await files.find(space, path);
  if (file) return file;
  throw new RequestError("not_found", `There is no file ${JSON.stringify(path)}. The route without a path lists them.`);
}

/** The model wrote these, so a browser must show them or save them, and never run them. */
function sendFile(reply: FastifyReply, { sha256 }: FileEntry, body: Buffer, isText: boolean): FastifyReply {
  return reply
    .type(isText ? "text/plain; charset=utf-8" : "application/octet-stream")
    .headers({ etag: `"${sha256}"`, "content-security-policy": "sandbox; default-src 'none'" })
    .send(body);
}
