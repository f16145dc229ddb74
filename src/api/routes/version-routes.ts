import { z } from "zod";
import {
  diffSchema,
  restoreSchema,
  versionContentSchema,
  versionIdSchema,
  versionSchema,
  viewVersion,
} from "../../domain/files/memory-views.ts";
import { cleanPath } from "../../files/paths.ts";
import { decodeText } from "../../util/text.ts";
import type { ApiDeps, App } from "../deps.ts";
import { routesOf } from "../route.ts";
import { listOf, numberedPageQuery, storeParams, toList } from "../schemas.ts";

const versionParams = storeParams.extend({ id: versionIdSchema });
const versionList = { 200: listOf(versionSchema) };

const listQuery = numberedPageQuery.extend({
  cursor: numberedPageQuery.shape.cursor.describe("The list starts below this id."),
  path: z.string().optional(),
  job_id: z.string().optional(),
});

export function addVersionRoutes(app: App, { memories }: ApiDeps): void {
  const route = routesOf(app, "memory");
  route("GET /v1/memories/:store/versions", "listVersions", {
    summary: "A store's history, newest first",
    params: storeParams,
    querystring: listQuery,
    response: versionList,
    handler: async ({ params, query: { cursor, limit, job_id: jobId, ...query } }) => {
      const path = cleanPath("memory", query.path ?? "");
      const filter = { path: path || undefined, jobId, before: cursor ? Number(cursor) : undefined, limit };
      return toList(await memories.versions(params.store, filter), viewVersion, ({ id }) => String(id));
    },
  });

  route("GET /v1/memories/:store/versions/:id", "getVersion", {
    summary: "One version, with its content",
    params: versionParams,
    response: { 200: versionContentSchema },
    handler: async ({ params }) => {
      const version = await memories.version(params.store, params.id);
      const bytes = await memories.content(version);
      const content = (bytes && decodeText(bytes)?.text) ?? null;
      const isExact = content !== null && bytes?.equals(Buffer.from(content));
      return { ...viewVersion(version), content, base64: bytes && !isExact ? bytes.toString("base64") : null };
    },
  });

  route("GET /v1/memories/:store/versions/:id/diff", "diffVersion", {
    summary: "What a version changed",
    params: versionParams,
    querystring: z.strictObject({
      from: versionIdSchema.optional().describe("Compare with this version, and not with the one before."),
    }),
    response: { 200: diffSchema },
    handler: ({ params, query }) => memories.diff(params.store, params.id, query.from),
  });

  route("DELETE /v1/memories/:store/versions/:id", "eraseVersion", {
    summary: "Erase an old version's content for good",
    params: versionParams,
    handler: ({ params }) => memories.eraseVersion(params.store, params.id),
  });

  route("POST /v1/memories/:store/restore", "restoreMemory", {
    summary: "Bring a version back, or undo what a job wrote",
    description: "Gives the versions that this made, which are none when the files are so already.",
    params: storeParams,
    body: restoreSchema,
    response: versionList,
    handler: async ({ params: { store: name }, body: { version_id, job_id = "" } }) => {
      const written = await (version_id ? memories.restore(name, version_id) : memories.undo(name, job_id));
      return { data: written.map(viewVersion), next_cursor: null };
    },
  });
}
