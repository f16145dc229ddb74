import stringWidth from "string-width";
import { stringifyExactJson } from "../util/exact-json.ts";
import type { List } from "../util/page.ts";
import { printable } from "../util/printable.ts";
import { oneLine, withLineFeeds } from "../util/text.ts";
import { fit, paint, type Stream, type Style, widthOf, wrap, writeLine } from "./terminal.ts";

const { stdout, stderr } = process;

// A reader that closes the pipe early, such as `head`, is not an error.
stdout.on("error", (error: NodeJS.ErrnoException) => process.exit(error.code === "EPIPE" ? process.exitCode : 1));
stderr.on("error", () => {});

/** Resolves once the data is flushed, so that a slow reader gets all of it before the process ends. */
export function write(data: string | Uint8Array): Promise<void> {
  return new Promise((resolve) => stdout.write(data, () => resolve()));
}

/** Prints text that may come from the model. Its control characters are shown as escapes. */
export function printText(text: string): Promise<void> {
  return write(printable(withLineFeeds(text)));
}

export function printLines(lines: string[]): Promise<void> {
  return printText(lines.map((line) => `${line}\n`).join(""));
}

/** Prints a message for the person, apart from the command's data. An indented line is not wrapped, for copying. */
export function note(text: string, style?: Style, stream: Stream = stderr): void {
  const lines = printable(withLineFeeds(text)).split("\n");
  const wrapped = lines.map((line) => (line.startsWith(" ") ? line : wrap(stream, line)));
  writeLine(stream, paint(stream, style, wrapped.join("\n")));
}

/** JSON leaves some control characters as they are. The escapes that `printable` makes of them are JSON's own. */
export function printJson(value: unknown): Promise<void> {
  return write(`${printable(stringifyExactJson(value))}\n`);
}

export function printList<Item>(data: Item[]): Promise<void> {
  return printJson({ data, next_cursor: null } satisfies List<Item>);
}

export type JsonOption = { json?: boolean };
export type Cell = string | { text: string; style: Style | undefined };

const GAP = "  ";
const MIN_CUT_COLUMN = 16;

/**
 * Prints aligned columns under a heading on a terminal, and only tab-separated rows in a pipe. The columns from
 * `optionalFrom` on are cut, or left out, where the terminal is too narrow.
 */
export function printTable(heading: string[], given: Cell[][], { optionalFrom = Infinity } = {}): Promise<void> {
  const rows = given.map((row) => row.map(toCell));
  if (!stdout.isTTY || rows.length === 0) return printLines(rows.map((row) => row.map(({ text }) => text).join("\t")));

  const all = [heading.map((text) => toCell({ text, style: "dim" })), ...rows];
  const widths = heading.map((_, at) => all.reduce((max, row) => Math.max(max, stringWidth(row[at]?.text ?? "")), 0));
  const columns = Math.max(optionalFrom, columnsThatFit(widths));
  const lines = all.map((row) => {
    const padded = row
      .slice(0, columns)
      .map(({ text, style }, at) => paint(stdout, style, text) + " ".repeat((widths[at] ?? 0) - stringWidth(text)));
    const line = padded.join(GAP).trimEnd();
    return columns > optionalFrom ? fit(stdout, line) : line;
  });
  return write(`${lines.join("\n")}\n`);
}

function toCell(cell: Cell): Exclude<Cell, string> {
  const { text, style } = typeof cell === "string" ? { text: cell, style: undefined } : cell;
  // Runs of spaces stay, since they may be part of a path.
  return { text: /[\t\n]/.test(text) ? oneLine(text) : printable(text), style };
}

function columnsThatFit(widths: number[]): number {
  let left = widthOf(stdout) - 1;
  for (const [at, width] of widths.entries()) {
    if (width > left) return left >= MIN_CUT_COLUMN ? at + 1 : at;
    left -= width + GAP.length;
  }
  return widths.length;
}

/** Formats a time as local time on a terminal, and leaves it as the API gives it in a pipe. */
export function showTime(iso: string): string {
  return stdout.isTTY ? new Date(iso).toLocaleString("sv-SE") : iso;
}

/** Formats a duration in its two largest units: `45s`, `3m 5s`, `2d 4h`. */
export function showDuration(seconds: number): string {
  const all = Math.max(0, Math.floor(seconds));
  const parts = [`${Math.floor(all / 86_400)}d`, `${Math.floor(all / 3600) % 24}h`, `${Math.floor(all / 60) % 60}m`];
  const first = parts.findIndex((part) => !part.startsWith("0"));
  return [...(first < 0 ? [] : parts.slice(first)), `${all % 60}s`].slice(0, 2).join(" ");
}
