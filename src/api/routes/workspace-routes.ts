import { isUtf8 } from "node:buffer";
import { z } from "zod";
import { decodeText } from "../../util/text.ts";
import type { ApiDeps, App } from "../deps.ts";
import { flag, jobParams } from "../schemas.ts";
import { fileResponse, listFiles, listing, pathParam, sendFile, sendText } from "./files.ts";

export function addWorkspaceRoutes(app: App, { jobs }: ApiDeps): void {
  const tags = ["jobs"];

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
    ({ params, query }) => listFiles(query, (range) => jobs.files(params.id, range)),
  );

  app.get(
    "/v1/jobs/:id/files/*",
    {
      schema: {
        tags,
        operationId: "getWorkspaceFile",
        summary: "The bytes of a workspace file",
        params: jobParams.extend(pathParam),
        querystring: z.strictObject({ text: flag("Its text in UTF-8, whatever encoding it was saved in.") }),
        response: fileResponse,
      },
    },
    async ({ params, query }, reply) => {
      const { file, bytes } = await jobs.readFile(params.id, params["*"]);
      if (query.text) return sendText(reply, file, bytes);
      return sendFile(reply, file, bytes, isUtf8(bytes) && decodeText(bytes)?.encoding === "utf-8");
    },
  );
}
