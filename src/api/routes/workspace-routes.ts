import { isUtf8 } from "node:buffer";
import { z } from "zod";
import { type Space, workspaceOf } from "../../domain/files/files.ts";
import { cleanPath } from "../../files/paths.ts";
import { decodeText } from "../../util/text.ts";
import type { App, JobDeps } from "../deps.ts";
import { flag, jobParams } from "../schemas.ts";
import { fileResponse, findFile, listFiles, listing, pathParam, sendFile, sendText } from "./files.ts";

export function addWorkspaceRoutes(app: App, { store: { jobs, files } }: JobDeps): void {
  const tags = ["jobs"];
  const workspace = async (id: string): Promise<Space> => workspaceOf((await jobs.get(id)).id);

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
        querystring: z.strictObject({ text: flag("Its text in UTF-8, whatever encoding it was saved in.") }),
        response: fileResponse,
      },
    },
    async ({ params, query }, reply) => {
      const file = await findFile(files, await workspace(params.id), cleanPath("workspace", params["*"]));
      const bytes = await files.content(file);
      if (query.text) return sendText(reply, file, bytes);
      return sendFile(reply, file, bytes, isUtf8(bytes) && decodeText(bytes)?.encoding === "utf-8");
    },
  );
}
