import type { FastifyRequest } from "fastify";
import { z } from "zod";
import { FileError } from "../../domain/errors.ts";
import { matchSchema, storeSchema, viewFile, writtenFileSchema } from "../../domain/files/memory-views.ts";
import { isoTime } from "../../domain/jobs/job.ts";
import { cleanPath } from "../../files/paths.ts";
import type { ApiDeps, App } from "../deps.ts";
import { routesOf } from "../route.ts";
import {
  byName,
  cursorLike,
  cursorName,
  flag,
  listOf,
  namedPageQuery,
  pageQuery,
  storeParams,
  toList,
} from "../schemas.ts";
import { conditionHeaders, isNamed, toCondition } from "./conditions.ts";
import { etagOf, fileResponse, listFiles, listing, pathParam, sendFile, sendText } from "./files.ts";

const fileParams = storeParams.extend(pathParam);

const searchQuery = pageQuery.extend({
  q: z.string().describe("Any text. A file must have all its words, whatever their case and accents."),
  cursor: cursorLike(/^(\d{1,9}-\d{1,9})?$/),
});

export function addMemoryRoutes(app: App, deps: ApiDeps): void {
  const { memories } = deps;
  const route = routesOf(app, "memory");

  route("GET /v1/memories", "listMemoryStores", {
    summary: "List memory stores",
    querystring: namedPageQuery,
    response: { 200: listOf(storeSchema) },
    handler: async ({ query }) =>
      toList(
        await memories.list({ after: cursorName(query.cursor), limit: query.limit }),
        ({ name, files, bytes, updatedAt }) => ({ name, files, size: bytes, updated_at: isoTime(updatedAt) }),
        byName,
      ),
  });

  route("DELETE /v1/memories/:store", "eraseMemoryStore", {
    summary: "Erase a store's files and their history for good",
    params: storeParams,
    handler: ({ params }) => memories.erase(params.store),
  });

  route("GET /v1/memories/:store/search", "searchMemory", {
    summary: "Find lines in a store, best first",
    params: storeParams,
    querystring: searchQuery,
    response: { 200: listOf(matchSchema) },
    handler: async ({ params, query: { q, cursor, limit } }) => {
      const [files = 0, lines = 0] = (cursor || "0-0").split("-").map(Number);
      const { matches, next } = await memories.search(params.store, q, { from: { files, lines }, limit });
      return { data: matches, next_cursor: next ? `${next.files}-${next.lines}` : null };
    },
  });

  route("GET /v1/memories/:store/files", "listMemoryFiles", {
    summary: "List a memory store's files",
    params: storeParams,
    ...listing,
    handler: ({ params, query }) => listFiles(query, (range) => memories.files(params.store, range)),
  });

  route("GET /v1/memories/:store/files/*", "getMemoryFile", {
    summary: "The text of a memory file",
    params: fileParams,
    querystring: z.strictObject({ raw: flag("The bytes as they were saved, and not their text in UTF-8.") }),
    response: fileResponse,
    handler: async ({ params, query, headers }, reply) => {
      const file = await memories.file(params.store, cleanPath("memory", params["*"]));
      if (isNamed(file, headers["if-none-match"] ?? "")) return reply.code(304).header("etag", etagOf(file)).send();
      const bytes = await memories.bytes(file);
      return query.raw ? sendFile(reply, file, bytes, false) : sendText(reply, file, bytes);
    },
  });

  app.register(async (scope) => addWritingRoutes(scope as App, deps));
}

/** These routes need a scope of their own, since a file's body is taken as bytes whatever its content type. */
function addWritingRoutes(app: App, { memories }: ApiDeps): void {
  const route = routesOf(app, "memory");
  app.removeAllContentTypeParsers();
  app.addContentTypeParser("*", { parseAs: "buffer" }, async (_request: FastifyRequest, body: Buffer) => body);

  route("PUT /v1/memories/:store/files/*", "putMemoryFile", {
    summary: "Write a memory file, and create its store if need be",
    config: { fileBody: true },
    params: fileParams,
    headers: conditionHeaders,
    response: { 200: writtenFileSchema, 201: writtenFileSchema },
    handler: async ({ params, headers, body }, reply) => {
      if (params["*"].endsWith("/")) throw new FileError(`It ends in a slash. ${NAME_A_FILE}`);
      const content = (body as Buffer | undefined) ?? Buffer.alloc(0);
      const file = await memories.put(params.store, belowRoot(params["*"]), content, toCondition(headers));
      return reply
        .code(file.created ? 201 : 200)
        .header("etag", etagOf(file))
        .send({ ...viewFile(file), version_id: file.versionId });
    },
  });

  route("DELETE /v1/memories/:store/files/*", "deleteMemoryFile", {
    summary: "Delete a memory file. Its history stays",
    params: fileParams,
    headers: conditionHeaders,
    querystring: z.strictObject({ recursive: flag("Delete a folder with all that it holds.") }),
    handler: ({ params, headers, query }) =>
      memories.remove(params.store, belowRoot(params["*"]), query.recursive, toCondition(headers)),
  });
}

const NAME_A_FILE = "Give the path of a file, such as notes/a.md.";

function belowRoot(given: string): string {
  const path = cleanPath("memory", given);
  if (path === "") throw new FileError(NAME_A_FILE);
  return path;
}
