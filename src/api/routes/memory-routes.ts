import type { FastifyRequest } from "fastify";
import { z } from "zod";
import { FileError } from "../../domain/errors.ts";
import { matchSchema, storeSchema, viewFile, writtenFileSchema } from "../../domain/files/memory-views.ts";
import { isoTime } from "../../domain/jobs/job.ts";
import { cleanPath } from "../../files/paths.ts";
import type { ApiDeps, App } from "../deps.ts";
import {
  CURSOR,
  cursorName,
  DONE,
  ERRORS,
  flag,
  listOf,
  nameCursor,
  namedPageQuery,
  pageQuery,
  storeParams,
  toList,
} from "../schemas.ts";
import { conditionHeaders, isNamed, toCondition } from "./conditions.ts";
import { etagOf, fileResponse, listFiles, listing, pathParam, sendFile, sendText } from "./files.ts";

const tags = ["memory"];
const FILE = "/v1/memories/:store/files/*";
const fileParams = storeParams.extend(pathParam);

const searchQuery = pageQuery.extend({
  q: z.string().describe("Any text. A file must have all its words, whatever their case and accents."),
  cursor: z
    .string(CURSOR)
    .regex(/^(\d{1,9}-\d{1,9})?$/, CURSOR)
    .optional(),
});

export function addMemoryRoutes(app: App, deps: ApiDeps): void {
  addStoreRoutes(app, deps);
  addReadingRoutes(app, deps);
  app.register(async (scope) => addWritingRoutes(scope as App, deps));
}

function addStoreRoutes(app: App, { memories }: ApiDeps): void {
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
      return toList(
        await memories.list({ after: cursorName(query.cursor), limit: query.limit }),
        ({ name, files, bytes, updatedAt }) => ({ name, files, size: bytes, updated_at: isoTime(updatedAt) }),
        ({ name }) => nameCursor(name),
      );
    },
  );

  app.delete(
    "/v1/memories/:store",
    {
      schema: {
        tags,
        operationId: "eraseMemoryStore",
        summary: "Erase a store's files and their history for good",
        params: storeParams,
        response: DONE,
      },
    },
    async ({ params }, reply) => {
      await memories.erase(params.store);
      return reply.code(204).send(null);
    },
  );

  app.get(
    "/v1/memories/:store/search",
    {
      schema: {
        tags,
        operationId: "searchMemory",
        summary: "Find lines in a store, best first",
        params: storeParams,
        querystring: searchQuery,
        response: { 200: listOf(matchSchema), ...ERRORS },
      },
    },
    async ({ params, query: { q, cursor, limit } }) => {
      const [files = 0, lines = 0] = (cursor || "0-0").split("-").map(Number);
      const { matches, next } = await memories.search(params.store, q, { from: { files, lines }, limit });
      return { data: matches, next_cursor: next ? `${next.files}-${next.lines}` : null };
    },
  );
}

function addReadingRoutes(app: App, { memories }: ApiDeps): void {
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
    ({ params, query }) => listFiles(query, (range) => memories.files(params.store, range)),
  );

  app.get(
    FILE,
    {
      schema: {
        tags,
        operationId: "getMemoryFile",
        summary: "The text of a memory file",
        params: fileParams,
        querystring: z.strictObject({ raw: flag("The bytes as they were saved, and not their text in UTF-8.") }),
        response: fileResponse,
      },
    },
    async ({ params, query, headers }, reply) => {
      const file = await memories.file(params.store, cleanPath("memory", params["*"]));
      if (isNamed(file, headers["if-none-match"] ?? "")) return reply.code(304).header("etag", etagOf(file)).send();
      const bytes = await memories.bytes(file);
      return query.raw ? sendFile(reply, file, bytes, false) : sendText(reply, file, bytes);
    },
  );
}

function addWritingRoutes(app: App, { memories }: ApiDeps): void {
  // A file is its bytes, whatever the request calls them.
  app.removeAllContentTypeParsers();
  app.addContentTypeParser("*", { parseAs: "buffer" }, async (_request: FastifyRequest, body: Buffer) => body);

  app.put(
    FILE,
    {
      config: { fileBody: true },
      schema: {
        tags,
        operationId: "putMemoryFile",
        summary: "Write a memory file, and create its store if need be",
        params: fileParams,
        headers: conditionHeaders,
        response: { 200: writtenFileSchema, 201: writtenFileSchema, ...ERRORS },
      },
    },
    async ({ params, headers, body }, reply) => {
      if (params["*"].endsWith("/")) throw new FileError(`It ends in a slash. ${NAME_A_FILE}`);
      const content = (body as Buffer | undefined) ?? Buffer.alloc(0);
      const file = await memories.put(params.store, belowRoot(params["*"]), content, toCondition(headers));
      return reply
        .code(file.created ? 201 : 200)
        .header("etag", etagOf(file))
        .send({ ...viewFile(file), version_id: file.versionId });
    },
  );

  app.delete(
    FILE,
    {
      schema: {
        tags,
        operationId: "deleteMemoryFile",
        summary: "Delete a memory file. Its history stays",
        params: fileParams,
        headers: conditionHeaders,
        querystring: z.strictObject({ recursive: flag("Delete a folder with all that it holds.") }),
        response: DONE,
      },
    },
    async ({ params, headers, query }, reply) => {
      await memories.remove(params.store, belowRoot(params["*"]), query.recursive, toCondition(headers));
      return reply.code(204).send(null);
    },
  );
}

const NAME_A_FILE = "Give the path of a file, such as notes/a.md.";

function belowRoot(given: string): string {
  const path = cleanPath("memory", given);
  if (path === "") throw new FileError(NAME_A_FILE);
  return path;
}
