import { FileError } from "../../domain/errors.ts";
import { type FileEntry, foldersAbove, type Space } from "../../domain/files/files.ts";
import type { Block } from "../../domain/history/content.ts";
import { IMAGE_LIMITS, imageBlock } from "../../domain/history/images.ts";
import { formatCount, formatSize } from "../../util/format.ts";
import { decodeText, truncate } from "../../util/text.ts";
import { shownPath } from "../paths.ts";
import { linesOf } from "./lines.ts";

export interface Excerpt {
  /** Both line numbers are included, and -1 is the last line. */
  range?: [number, number] | null;
  /** A view skips this many characters of its first line, so that a line longer than a view can be read. */
  skip?: number | null;
  maxCharacters: number;
}

const MAX_LINES = 999_999;
const GUESSED_ENCODING = "[This file is not UTF-8. It is shown as Windows-1252, which may be wrong.]";
/** A view has at least this many characters of a line, so that reading on always gets further. */
const MIN_SHOWN = 2;

export function numberLine(line: string, number: number): string {
  return `${String(number).padStart(6)}\t${line}`;
}

export function showFile(shown: string, bytes: Buffer, excerpt: Excerpt): string | Block[] {
  const decoded = decodeText(bytes);
  if (!decoded) {
    const image = imageBlock(bytes);
    if (image === "too_large") throw new FileError(`${shown} is too large to view. ${IMAGE_LIMITS}`);
    if (image !== "no_image") return [image];
    throw new FileError(
      `${shown} is a binary file of ${formatSize(bytes.length)}. Only text and images can be viewed.`,
    );
  }
  const lines = linesOf(decoded.text);
  if (lines.length > MAX_LINES) throw new FileError(`File ${shown} exceeds maximum line limit of 999,999 lines.`);
  const guess = decoded.encoding === "windows-1252" ? [GUESSED_ENCODING] : [];
  return [`Here's the content of ${shown} with line numbers:`, ...cut(lines, excerpt, numberLine), ...guess].join("\n");
}

export function showFolder(kind: Space["kind"], folder: string, files: FileEntry[], excerpt: Excerpt): string {
  const prefix = folder === "" ? "" : `${folder}/`;
  const sizes = new Map<string, number>();
  for (const { path, size } of files) {
    const inside = path.slice(prefix.length);
    for (const item of [...foldersAbove(inside).map((name) => `${name}/`), inside].slice(0, 2)) {
      if (item !== "") sizes.set(item, (sizes.get(item) ?? 0) + size);
    }
  }
  const shown = shownPath(kind, folder);
  const total = files.reduce((sum, { size }) => sum + size, 0);
  const items = [...sizes].filter(([item]) => kind !== "memory" || !item.split("/").includes("node_modules"));
  const lines = [
    `${formatSize(total)}\t${shown}`,
    ...items.map(([item, size]) => `${formatSize(size)}\t${shown}/${item}`),
  ];
  const excluding = kind === "memory" ? ", excluding hidden items and node_modules" : "";
  const heading = `Here're the files and directories up to 2 levels deep in ${shown}${excluding}:`;
  return [heading, ...cut(lines, excerpt, (line) => line)].join("\n");
}

/** Returns as many of the wanted lines as fit, and then says how to read on. */
function cut(lines: string[], excerpt: Excerpt, render: (line: string, number: number) => string): string[] {
  const [first, last] = wantedLines(lines.length, excerpt.range);
  const heading = `[The view is cut at ${formatCount(excerpt.maxCharacters)} characters,`;
  const end = last === lines.length ? -1 : last;
  const shown: string[] = [];
  let freeCharacters = excerpt.maxCharacters;
  for (let number = first; number <= last; number++) {
    const skip = number === first ? (excerpt.skip ?? 0) : 0;
    const line = (lines[number - 1] ?? "").slice(skip);
    const rendered = render(line, number);
    if (rendered.length <= freeCharacters || (number === first && line.length <= MIN_SHOWN)) {
      shown.push(rendered);
      freeCharacters -= rendered.length + 1;
    } else if (number > first) {
      const place = `after line ${number - 1} of ${lines.length}`;
      return [...shown, `${heading} ${place}. To read on, view again with view_range [${number}, ${end}].]`];
    } else {
      const part = truncate(line, Math.max(MIN_SHOWN, freeCharacters - render("", number).length));
      const next = `view_range [${number}, ${end}] and "skip_characters": ${skip + part.length}`;
      return [render(part, number), `${heading} inside line ${number}. To read on, view again with ${next}.]`];
    }
  }
  return shown;
}

function wantedLines(count: number, range: Excerpt["range"]): [number, number] {
  const [first, last] = range ?? [1, -1];
  if (first < 1 || first > Math.max(count, 1) || (last !== -1 && last < first)) {
    throw new FileError(
      `Invalid \`view_range\` parameter: [${first}, ${last}]. Give a first and a last line within [1, ${count}], or -1 for the end.`,
    );
  }
  return [first, last === -1 ? count : Math.min(last, count)];
}
