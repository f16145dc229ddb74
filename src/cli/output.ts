import type { List } from "../domain/page.ts";
import { printable, withLineFeeds } from "../domain/text.ts";

// A reader that has had enough, such as `head`, is no fault.
process.stdout.on("error", (error: NodeJS.ErrnoException) => process.exit(error.code === "EPIPE" ? 0 : 1));

/** Resolves once it is out, so that a slow reader gets all of it before the process ends. */
export function write(data: string | Uint8Array): Promise<void> {
  return new Promise((resolve) => process.stdout.write(data, () => resolve()));
}

/** Text that may come from the model, with its control characters shown and not sent. */
export function printText(text: string): Promise<void> {
  return write(printable(withLineFeeds(text)));
}

export function printLines(lines: string[]): Promise<void> {
  return printText(lines.map((line) => `${line}\n`).join(""));
}

export function printJson(value: unknown): Promise<void> {
  return write(`${JSON.stringify(value)}\n`);
}

export function printList<Item>(data: Item[]): Promise<void> {
  return printJson({ data, next_cursor: null } satisfies List<Item>);
}

/** Aligned under a heading on a terminal. In a pipe, the rows alone, with tabs between their cells. */
export function printTable(heading: string[], rows: string[][]): Promise<void> {
  if (!process.stdout.isTTY || rows.length === 0) return printLines(rows.map((row) => row.join("\t")));
  const all = [heading, ...rows];
  const widths = heading.map((_, column) => all.reduce((most, row) => Math.max(most, row[column]?.length ?? 0), 0));
  const aligned = all.map((row) => row.map((cell, column) => cell.padEnd(widths[column] ?? 0)).join("  "));
  return printLines(aligned.map((line) => line.trimEnd()));
}

/** In local time on a terminal, and as the API gives it in a pipe. */
export function showTime(iso: string): string {
  return process.stdout.isTTY ? new Date(iso).toLocaleString("sv-SE") : iso;
}

export async function collect<Item>(items: AsyncIterable<Item>): Promise<Item[]> {
  const all: Item[] = [];
  for await (const item of items) all.push(item);
  return all;
}
