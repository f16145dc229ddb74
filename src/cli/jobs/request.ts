import { buffer } from "node:stream/consumers";
import type { Settings } from "../../config/settings.ts";
import { readTextFile, textIn } from "../../config/text-file.ts";
import { SettingsError } from "../../domain/errors.ts";
import type { CreateJob } from "../../domain/jobs/requests.ts";
import { messageOf } from "../../util/errors.ts";
import { parseExactJson } from "../../util/exact-json.ts";
import { formatSize } from "../../util/format.ts";
import { wrongUsage } from "../exit-codes.ts";
import { note } from "../output.ts";
import { changesOf, type NewJobOptions } from "./options.ts";
import { gatherFiles } from "./upload.ts";

/** The job that a prompt and its options ask for. */
export async function requestOf(prompt: string, options: NewJobOptions, settings: Settings): Promise<CreateJob> {
  const { agent, memory, priority, file, outputSchema } = options;
  const request = {
    agent,
    memory,
    priority,
    ...changesOf(options),
    output_schema: outputSchema === undefined ? undefined : readSchema(outputSchema),
    files: file && gatherFiles(file, settings),
    prompt: await readWords(prompt, "prompt"),
  };
  // A service that refuses a body may hang up before its reason is read.
  const size = Buffer.byteLength(JSON.stringify(request));
  if (size <= settings.limits.bodyBytes) return request;
  throw new SettingsError(
    `LONGHAUL_MAX_BODY_MB: The request takes ${formatSize(size)}, and the limit is ` +
      `${formatSize(settings.limits.bodyBytes)}. Send less, or raise it here and for the service.`,
  );
}

/** An argument's text, or stdin's for `-`. */
export async function readWords(given: string, what: string): Promise<string> {
  if (given === "-" && process.stdin.isTTY) note(`Type the ${what}, and end it with Ctrl-D.`);
  const text = given === "-" ? textIn(await buffer(process.stdin), "stdin") : given;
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
