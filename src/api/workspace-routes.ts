import { isUtf8 } from "node:buffer";
import { type Space, workspaceOf } from "../domain/files.ts";
import { decodeText } from "../domain/text.ts";
import { cleanPath } from "../memory/paths.ts";
import { fileResponse, findFile, listFiles, listing, pathParam, sendFile } from "./files.ts";
import type { App, JobParts } from "./parts.ts";
import { jobParams } from "./schemas.ts";

export function addWorkspaceRoutes(app: App, { store: { jobs, files } }: JobParts): void {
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
