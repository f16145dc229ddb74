import type { z } from "zod";
import type { SettingsError } from "../domain/errors.ts";
import type { Problem } from "../util/validation.ts";

/** A source is where a configuration was written: a file, or a program's options. */
export interface ConfigSource {
  /** Relative paths start here. */
  readonly folder: string;
  /** Checks `value`, which stands at `path`. */
  parse<Schema extends z.ZodType>(schema: Schema, value: unknown, path?: PropertyKey[]): z.output<Schema>;
  error(problem: Problem): SettingsError;
  /** Names a place, such as `longhaul.yaml:12: agents.default.tools[0]`, for a problem that shows only later. */
  placeOf(path: PropertyKey[]): string;
}
