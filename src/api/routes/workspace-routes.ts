import { isUtf8 } from "node:buffer";
import { z } from "zod";
import { decodeText } from "../../util/text.ts";
import type { ApiDeps, App } from "../deps.ts";
import { routesOf } from "../route.ts";
import { flag, jobParams } from "../schemas.ts";
import { fileResponse, listFiles, listing, pathParam, sendFile, sendText } from "./files.ts";

export function addWorkspaceRoutes(app: App, { jobs }: ApiDeps): void {
  const route = routesOf(app, "jobs");

  route("GET /v1/jobs/:id/files", "listWorkspaceFiles", {
    summary: "List a job's workspace",
    params: jobParams,
    ...listing,
    handler: ({ params, query }) => listFiles(query, (range) => jobs.files(params.id, range)),
  });

  route("GET /v1/jobs/:id/files/*", "getWorkspaceFile", {
    summary: "The bytes of a workspace file",
    params: jobParams.extend(pathParam),
    querystring: z.strictObject({ text: flag("Its text in UTF-8, whatever encoding it was saved in.") }),
    response: fileResponse,
    handler: async ({ params, query }, reply) => {
      const { file, bytes } = await jobs.readFile(params.id, params["*"]);
      if (query.text) return sendText(reply, file, bytes);
      return sendFile(reply, file, bytes, isUtf8(bytes) && decodeText(bytes)?.encoding === "utf-8");
    },
  });
}
