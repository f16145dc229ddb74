import { isWithin } from "../../domain/files/files.ts";
import { counted, formatSize } from "../../util/format.ts";
import { withClient } from "../connect.ts";
import { wrongUsage } from "../exit-codes.ts";
import { note, printJson, printLines } from "../output.ts";
import { printFile, printFiles } from "../print-files.ts";
import { findJob } from "./ids.ts";
import { saveFiles } from "./save.ts";

interface Options {
  json?: boolean;
  raw?: boolean;
  output?: string;
  force?: boolean;
}

export function files(given: string, named = "", { json, raw, output, force }: Options): Promise<void> {
  const wanted = named.normalize("NFC").replace(/^(\/workspace|\.)(\/|$)|\/+$/g, "");
  if (output === "") throw wrongUsage("--output needs a folder. Give . for this one.");
  return withClient(async (client) => {
    const { id } = await findJob(client, given);
    const found = (await client.jobs.files(id).all()).filter(({ path }) => isWithin(path, wanted));
    if (wanted && found.length === 0) throw new Error(`The job's workspace has nothing at ${wanted}.`);
    const read = async (path: string): Promise<Uint8Array> => (await client.jobs.readFile(id, path)).bytes;

    if (output !== undefined) {
      const { saved, unchanged } = await saveFiles(found, read, { folder: output, force });
      if (json) return printJson({ folder: output, saved: saved.map(({ path }) => path), unchanged });
      const size = formatSize(saved.reduce((sum, file) => sum + file.size, 0));
      const rest = unchanged.length > 0 ? ` ${counted(unchanged.length, "file")} had not changed.` : "";
      return printLines([`Saved ${counted(saved.length, "file")} (${size}) in ${output}.${rest}`]);
    }
    const file = found.find(({ path }) => path === wanted);
    if (file) return printFile({ path: wanted, ...(await client.jobs.readFile(id, wanted)) }, { json, raw });
    if (raw) throw wrongUsage("--raw needs the path of one file.");
    if (found.length === 0 && !json) note("The job's workspace is empty.");
    return printFiles(found, json);
  });
}
