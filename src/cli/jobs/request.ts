import { buffer } from "node:stream/consumers";
import type { Settings } from "../../config/settings.ts";
import { decodeOrRefuse, readTextFile } from "../../config/text-file.ts";
import { SettingsError } from "../../domain/errors.ts";
import type { CreateJob } from "../../domain/jobs/requests.ts";
import { messageOf } from "../../util/errors.ts";
import { parseExactJson } from "../../util/exact-json.ts";
import { formatSize } from "../../util/format.ts";
import { wrongUsage } from "../exit-codes.ts";
import { note } from "../output.ts";
import { changesOf, type NewJobOptions } from "./options.ts";
import { gatherFiles } from "./upload.ts";

/** Builds the request for the job that a prompt and its options ask for. */
export async function requestOf(prompt: string, options: NewJobOptions, settings: Settings): Promise<CreateJob> {
  const { agent, memory, priority, file, outputSchema } = options;
  const request = {
    agent,
    memory,
    priority,
    ...changesOf(options),
    output_schema: outputSchema === undefined ? undefined : readSchema(outputSchema),
    files: file && gatherFiles(file, settings),
    prompt: await readTextArgument(prompt, "prompt"),
  };
  // The size is checked here, since a service that refuses a body may close the socket before its reason is read.
  const size = Buffer.byteLength(JSON.stringify(request));
  if (size <= settings.limits.bodyBytes) return request;
  throw new SettingsError(
    `LONGHAUL_MAX_BODY_MB: The request takes ${formatSize(size)}, and the limit is ` +
      `${formatSize(settings.limits.bodyBytes)}. Send less, or raise it here and for the service.`,
  );
}

/** Returns an argument's text, or reads stdin if the argument is `-`. */
export async function readTextArgument(given: string, what: string): Promise<string> {
  if (given === "-" && process.stdin.isTTY) note(`Type the ${what}, and end it with Ctrl-D.`);
  const text = given === "-" ? decodeOrRefuse(await buffer(process.stdin), "stdin") : given;
  if (text.trim() === "") throw wrongUsage(`The ${what}${given === "-" ? " on stdin" : ""} is empty.`);
  return text;
}

function readSchema(path: string): CreateJob["output_schema"] {
  const text = readTextFile(path);
  if (text === undefined) throw new SettingsError(`--output-schema: There is no file at ${path}.`);
  try {
    return parseExactJson(text) as CreateJob["output_schema"];
  } catch (error) {
    throw new SettingsError(`${path}: This is not JSON: ${messageOf(error)}`);
  }
}
