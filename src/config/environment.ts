import { statSync } from "node:fs";
import { join } from "node:path";
import { parse } from "dotenv";
import { SettingsError } from "../domain/errors.ts";
import { readTextFile } from "./text-file.ts";

export type Environment = Record<string, string | undefined>;

/** Merges the process's variables over those of `.env` in `folder`. An empty value counts as unset. */
export function readEnvironment(variables: Environment, folder: string): Environment {
  const file = join(folder, ".env");
  // A Python virtual environment often has this name.
  const isFolder = statSync(file, { throwIfNoEntry: false })?.isDirectory();
  const text = (isFolder ? undefined : readTextFile(file)) ?? "";
  const saved = parseFile(text);
  refuseSkippedLines(text, saved);
  return Object.fromEntries(
    [...Object.entries(saved), ...Object.entries(variables)].filter(([, value]) => value?.trim()),
  );
}

/** dotenv ends a bare value at any `#`, which would cut a secret short. A shell and Compose need a space before it. */
function parseFile(text: string): Environment {
  const values = parse(text);
  for (const [, name = "", line = ""] of text.matchAll(/^[ \t]*(?:export +)?(\w+)=([^\s"'`].*)/gm)) {
    if (values[name] === line.split("#")[0]?.trim()) values[name] = line.replace(/\s#.*/, "").trim();
  }
  return values;
}

/** dotenv skips a line that it cannot read, such as `set LONGHAUL_TOKEN=…`, and the service would start without it. */
function refuseSkippedLines(text: string, values: Environment): void {
  // A name may also be mentioned inside a value of several lines.
  const read = JSON.stringify(values);
  for (const [index, line] of text.split("\n").entries()) {
    const name = /^[^#=]*?\b((?:LONGHAUL|ANTHROPIC|REDIS|DATABASE)_\w+)\b\s*\S/.exec(line)?.[1];
    if (name && !read.includes(name)) {
      throw new SettingsError(`.env:${index + 1}: This line cannot be read. Write it as ${name}=value.`);
    }
  }
}
