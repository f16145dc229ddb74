import { readFileSync } from "node:fs";
import { SettingsError } from "../domain/errors.ts";
import { codeOf, messageOf } from "../util/errors.ts";
import { decodeText, doubtfulLine } from "../util/text.ts";

/** An operator's file as text, however it was saved, or `undefined` when there is none. */
export function readTextFile(path: string): string | undefined {
  let bytes: Buffer;
  try {
    bytes = readFileSync(path);
  } catch (error) {
    if (codeOf(error) === "ENOENT") return undefined;
    throw new SettingsError(`${path}: Cannot read it: ${messageOf(error)}`);
  }
  return textIn(bytes, path);
}

/** Text as a person saved it, with line feeds. It refuses what it could only garble. */
export function textIn(bytes: Buffer, path: string): string {
  const decoded = decodeText(bytes);
  if (!decoded) throw new SettingsError(`${path}: This is not a text file. Save it as UTF-8.`);
  const line = doubtfulLine(bytes, decoded);
  if (line) throw new SettingsError(`${path}:${line}: This line is not valid UTF-8. Save the file as UTF-8.`);
  return decoded.text.replace(/\r\n?/g, "\n");
}
