import { z } from "zod";
import { FileError } from "../../domain/errors.ts";
import type { Space } from "../../domain/files/files.ts";
import { abbreviate } from "../../util/text.ts";
import { check, describeProblem } from "../../util/validation.ts";
import { resolvePath } from "../paths.ts";

const path = z.string();
const text = z.string().overwrite((given) => given.toWellFormed());

const editing = [
  z.object({
    command: z.literal("view"),
    path,
    view_range: z.tuple([z.int(), z.int()], "Give a first and a last line, such as [1, 50]").nullish(),
    skip_characters: z.int().min(0).nullish(),
  }),
  z.object({ command: z.literal("create"), path, file_text: text }),
  z.object({
    command: z.literal("str_replace"),
    path,
    old_str: text.min(1, "Give the text to replace"),
    new_str: text.nullish(),
  }),
  z.object({ command: z.literal("insert"), path, insert_line: z.int(), insert_text: text }),
] as const;

const SCHEMAS = {
  workspace: z.discriminatedUnion("command", editing, "Use view, create, str_replace or insert"),
  memory: z.discriminatedUnion(
    "command",
    [
      ...editing,
      z.object({ command: z.literal("delete"), path }),
      z.object({ command: z.literal("rename"), old_path: path, new_path: path }),
    ],
    "Use view, create, str_replace, insert, delete or rename",
  ),
};

/** A command's paths are relative to the space. `toFolder` says that a destination ended in a slash. */
export type Command = z.infer<typeof SCHEMAS.memory> & { toFolder?: boolean };

export function parseCommand(kind: Space["kind"], input: unknown): Command {
  const checked = check(SCHEMAS[kind], input);
  if (!checked.ok) throw new FileError(`Error: ${describeProblem(checked, "input")}`);
  const command: Command = checked.value;
  if (command.command !== "rename") {
    const path = resolvePath(kind, command.path);
    if (command.command === "create" && command.path.endsWith("/")) throw needsFileName(command.path);
    return { ...command, path };
  }
  const paths = { old_path: resolvePath(kind, command.old_path), new_path: resolvePath(kind, command.new_path) };
  return { ...command, ...paths, toFolder: command.new_path.endsWith("/") };
}

/** A path that ends in a slash is meant as a folder. Making a file there would block every path below it. */
export function needsFileName(given: string): FileError {
  const remedy = "Give the path of a file. Its directories are made as needed.";
  return new FileError(`Error: ${abbreviate(given, 300)} names a directory. ${remedy}`);
}

export function pathsOf(command: Command): string[] {
  return command.command === "rename" ? [command.old_path, command.new_path] : [command.path];
}
