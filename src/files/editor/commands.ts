import { FileError } from "../../domain/errors.ts";
import type { FileEntry } from "../../domain/files/files.ts";
import type { ToolResult } from "../../domain/history/content.ts";
import { abbreviate, decodeText, encodeText, withLineFeeds } from "../../util/text.ts";
import type { FileDraft } from "../file-draft.ts";
import { cleanPath } from "../paths.ts";
import { type Command, needsFileName } from "./command-input.ts";
import { commonEnds, findMatches, insertLines, linesOf, replaceMatch } from "./lines.ts";
import { nearMatchHint } from "./near-match-hint.ts";
import { SNIPPET_LINE_CHARACTERS, snippetOf } from "./snippet.ts";
import { showFile, showFolder } from "./views.ts";

// The wording of results and errors is the one that Anthropic documents for the memory tool.

type Input<Name> = Extract<Command, { command: Name }>;

const SNIPPET = { context: 2, maxLines: 40 };
const SNIPPET_HEADING = "Here is the snippet showing the change (with line numbers):";
const MATCHES_NAMED = 50;

/** Returns the result, and leaves the changes in the draft. A refusal is a `FileError`. */
export function applyCommand(draft: FileDraft, input: Command, maxCharacters: number): Promise<ToolResult["content"]> {
  switch (input.command) {
    case "view":
      return view(draft, input, maxCharacters);
    case "create":
      return create(draft, input);
    case "str_replace":
      return replace(draft, input);
    case "insert":
      return insert(draft, input);
    case "delete":
      return remove(draft, input);
    case "rename":
      return rename(draft, input);
  }
}

async function view(draft: FileDraft, input: Input<"view">, maxCharacters: number): Promise<ToolResult["content"]> {
  const { path } = input;
  const excerpt = { range: input.view_range, skip: input.skip_characters, maxCharacters };
  const file = await draft.file(path);
  if (file) {
    draft.see(file);
    return showFile(draft.shown(path), await draft.content(file), excerpt);
  }
  const files = await draft.under(path);
  if (files.length > 0 || path === "") return showFolder(draft.kind, path, files, excerpt);
  throw new FileError(`The path ${draft.shown(path)} does not exist. Please provide a valid path.`);
}

async function create(draft: FileDraft, { path, file_text }: Input<"create">): Promise<string> {
  const shown = draft.shown(path);
  const existing = await draft.file(path);
  if (existing && !(await draft.knows(existing))) {
    throw new FileError(
      `Error: File ${shown} already exists, and has content that this job has not seen. View it first, then edit or replace it.`,
    );
  }
  if (existing) draft.see(existing);
  else await draft.checkFilePlace(path);
  await draft.write(path, Buffer.from(file_text), existing);
  return `File created successfully at: ${shown}`;
}

async function replace(draft: FileDraft, { path, old_str, new_str }: Input<"str_replace">): Promise<string> {
  const shown = draft.shown(path);
  const file = await draft.file(path);
  if (!file) throw new FileError(`Error: The path ${shown} does not exist. Please provide a valid path.`);
  const { text, save } = await openText(draft, file);

  const quoted = `\`${abbreviate(old_str, 2000)}\``;
  const matches = findMatches(text, old_str, MATCHES_NAMED);
  const [match] = matches;
  if (!match) {
    const absent = `No replacement was performed, old_str ${quoted} did not appear verbatim in ${shown}.`;
    throw new FileError([absent, ...nearMatchHint(withLineFeeds(text), withLineFeeds(old_str))].join("\n"));
  }
  if (matches.length > 1) {
    const lines = [...new Set(matches.map(({ line }) => line))].join(", ");
    throw new FileError(
      `No replacement was performed. Multiple occurrences of old_str ${quoted} in lines: ${lines}. Please ensure it is unique`,
    );
  }

  const edited = replaceMatch(text, match, old_str, new_str ?? "");
  await save(edited);
  const added = withLineFeeds(new_str ?? "");
  const lines = linesOf(added);
  // All of the new text is shown if it fits. Otherwise the snippet goes to the part that differs from the old.
  const fits = lines.length <= SNIPPET.maxLines && lines.every((line) => line.length <= SNIPPET_LINE_CHARACTERS / 2);
  const { head, tail } = fits ? { head: 0, tail: 0 } : commonEnds(withLineFeeds(old_str), added);
  const span = { start: match.index + head, end: match.index + added.length - tail };
  const snippet = snippetOf(withLineFeeds(edited), span, SNIPPET);
  const subject = draft.kind === "memory" ? "The memory file" : `The file ${shown}`;
  return [`${subject} has been edited. ${SNIPPET_HEADING}`, ...snippet].join("\n");
}

async function insert(draft: FileDraft, { path, insert_line, insert_text }: Input<"insert">): Promise<string> {
  const file = await draft.file(path);
  if (!file) throw new FileError(`Error: The path ${draft.shown(path)} does not exist`);
  const { text, save } = await openText(draft, file);
  const lines = linesOf(text);
  const count = lines.length;
  if (insert_line < 0 || insert_line > count) {
    throw new FileError(
      `Error: Invalid \`insert_line\` parameter: ${insert_line}. It should be within the range of lines of the file: [0, ${count}]`,
    );
  }
  const edited = insertLines(text, insert_line, insert_text);
  await save(edited);
  const done = `The file ${draft.shown(path)} has been edited.`;
  const neighbours = lines.slice(Math.max(0, insert_line - 1), insert_line + 1);
  if (neighbours.every((line) => line.length <= SNIPPET_LINE_CHARACTERS)) return done;
  // Beside a minified line, a view may be cut before it reaches the new lines, so the result shows them.
  const start = lines.slice(0, insert_line).reduce((sum, line) => sum + line.length + 1, 0);
  const snippet = snippetOf(withLineFeeds(edited), { start, end: start + withLineFeeds(insert_text).length }, SNIPPET);
  return [`${done} ${SNIPPET_HEADING}`, ...snippet].join("\n");
}

async function remove(draft: FileDraft, { path }: Input<"delete">): Promise<string> {
  for (const file of await existing(draft, path, "deleted")) draft.remove(file);
  return `Successfully deleted ${draft.shown(path)}`;
}

async function rename(draft: FileDraft, input: Input<"rename">): Promise<string> {
  const { old_path: from, new_path: to, toFolder } = input;
  const files = await existing(draft, from, "renamed");
  if (toFolder && files[0]?.path === from) throw needsFileName(`${draft.shown(to)}/`);
  if (to === "" || (await draft.at(to)).length > 0) {
    throw new FileError(`Error: The destination ${draft.shown(to)} already exists`);
  }
  if (to.startsWith(`${from}/`)) throw new FileError(`Error: ${draft.shown(from)} cannot be moved into itself`);
  await draft.checkPlace(to, files);
  for (const file of files) await draft.move(file, cleanPath(draft.kind, to + file.path.slice(from.length)));
  return `Successfully renamed ${draft.shown(from)} to ${draft.shown(to)}`;
}

async function existing(draft: FileDraft, path: string, verb: string): Promise<FileEntry[]> {
  if (path === "") throw new FileError(`Error: ${draft.shown(path)} itself cannot be ${verb}. Name something in it.`);
  const files = await draft.at(path);
  if (files.length === 0) throw new FileError(`Error: The path ${draft.shown(path)} does not exist`);
  return files;
}

async function openText(
  draft: FileDraft,
  file: FileEntry,
): Promise<{ text: string; save(text: string): Promise<void> }> {
  const shown = draft.shown(file.path);
  const bytes = await draft.content(file);
  const decoded = decodeText(bytes);
  if (!decoded) throw new FileError(`Error: ${shown} is a binary file, and only text can be edited.`);
  if (!encodeText(decoded.text, decoded).equals(bytes)) {
    throw new FileError(
      `Error: ${shown} is not valid ${decoded.encoding}, so an edit would damage it. Write a new file.`,
    );
  }
  if (await draft.knows(file)) draft.see(file);
  return { text: decoded.text, save: (text) => draft.write(file.path, encodeText(text, decoded), file) };
}
