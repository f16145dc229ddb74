import { z } from "zod";
import { RequestError } from "../../domain/errors.ts";
import type { FileEntry } from "../../domain/files/files.ts";
import type { Condition } from "../../services/memory-service.ts";

export const conditionHeaders = z.looseObject({
  "if-match": z.string().optional().describe("Only if the file still has this ETag; `*` for any."),
  "if-none-match": z.string().optional().describe("`*`: only if there is no such file yet."),
});

export function toCondition(headers: z.infer<typeof conditionHeaders>): Condition {
  return (current) => {
    const { "if-match": wanted, "if-none-match": unwanted } = headers;
    if (wanted !== undefined && !isNamed(current, wanted)) {
      const remedy = current ? "has changed since you read it. Read it again, and redo your edit" : "does not exist";
      throw new RequestError("precondition_failed", `If-Match: The file ${remedy}.`);
    }
    if (unwanted !== undefined && isNamed(current, unwanted)) {
      throw new RequestError("precondition_failed", "If-None-Match: The file exists already.");
    }
  };
}

/** A proxy that compresses makes a tag weak, and a shell drops its quotes. Either still names the same content. */
export function isNamed(file: FileEntry | undefined, header: string): boolean {
  const tags = header.split(",").map((tag) => tag.trim().replace(/^W\/|"/g, ""));
  return file !== undefined && (tags.includes("*") || tags.includes(file.sha256));
}
