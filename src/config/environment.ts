import { statSync } from "node:fs";
import { join } from "node:path";
import { parse } from "dotenv";
import { readTextFile } from "./text-file.ts";

export type Environment = Record<string, string | undefined>;

/** The process's variables over those of `.env` in `folder`. An empty value counts as unset. */
export function readEnvironment(variables: Environment, folder: string): Environment {
  const file = join(folder, ".env");
  // A Python virtual environment often has this name.
  const isFolder = statSync(file, { throwIfNoEntry: false })?.isDirectory();
  const saved = parseFile((isFolder ? undefined : readTextFile(file)) ?? "");
  return Object.fromEntries(
    [...Object.entries(saved), ...Object.entries(variables)].filter(([, value]) => value?.trim()),
  );
}

/** dotenv ends a bare value at any `#`, which would cut a secret short. A shell and Compose need a space before it. */
function parseFile(text: string): Environment {
  const values = parse(text);
  for (const [, name = "", start, rest] of text.matchAll(/^[ \t]*(?:export +)?(\w+)=([^\s"'`#]*)(#\S*)/gm)) {
    if (values[name] === start) values[name] = `${start}${rest}`;
  }
  return values;
}
