import { readFileSync } from "node:fs";
import { SettingsError } from "../domain/errors.ts";
import { codeOf, messageOf } from "../util/errors.ts";
import { decodeText, doubtfulLine } from "../util/text.ts";

/** Reads an operator's file as text, whatever its encoding. Returns `undefined` when there is no such file. */
export function readTextFile(path: string): string | undefined {
  let bytes: Buffer;
  try {
    bytes = readFileSync(path);
  } catch (error) {
    if (codeOf(error) === "ENOENT") return undefined;
    throw new SettingsError(`${path}: Cannot read it: ${messageOf(error)}`);
  }
  return decodeOrRefuse(bytes, path);
}

/** Decodes text and gives it line feeds. It refuses bytes that it could only garble. */
export function decodeOrRefuse(bytes: Buffer, path: string): string {
  const decoded = decodeText(bytes);
  if (!decoded) throw new SettingsError(`${path}: This is not a text file. Save it as UTF-8.`);
  const line = doubtfulLine(bytes, decoded);
  if (line) throw new SettingsError(`${path}:${line}: This line is not valid UTF-8. Save the file as UTF-8.`);
  return decoded.text.replace(/\r\n?/g, "\n");
}
