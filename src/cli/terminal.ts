// These functions do what a terminal can and a pipe cannot. Callers must escape control characters first.

import { styleText } from "node:util";
import cliTruncate from "cli-truncate";
import { createLogUpdate } from "log-update";
import wrapAnsi from "wrap-ansi";

export type Stream = NodeJS.WriteStream;
export type Style = Parameters<typeof styleText>[0];

const MIN_WRAP_WIDTH = 20;

/** The status is global because a process has one screen, and every printed line must go above the status. */
let status: { redraw: ReturnType<typeof createLogUpdate>; text: string } | undefined;

export function isTerminal(stream: Stream): boolean {
  return stream.isTTY === true && process.env.TERM !== "dumb";
}

export function paint(stream: Stream, style: Style | undefined, text: string): string {
  return style && stream.hasColors?.() ? styleText(style, text, { validateStream: false }) : text;
}

/** A terminal that was given no size reports 0 columns. */
export function widthOf(stream: Stream): number {
  return stream.columns || 80;
}

/** Cuts a line to the terminal's width. The last column stays free, since some terminals wrap on reaching it. */
export function fit(stream: Stream, line: string): string {
  return cliTruncate(line, widthOf(stream) - 1);
}

/** Breaks a line between words on a terminal, so that a path or an id stays whole. Its later parts are indented. */
export function wrap(stream: Stream, line: string, indent = 0): string {
  const width = widthOf(stream) - indent - 1;
  if (!stream.isTTY || width < MIN_WRAP_WIDTH) return line;
  return wrapAnsi(line, width).replaceAll("\n", `\n${" ".repeat(indent)}`);
}

/** Shows these lines below all other output, in place of the last ones. */
export function showStatus(stream: Stream, lines: string[]): void {
  // Hiding the cursor would install signal handlers beside ours.
  status ??= { redraw: createLogUpdate(withSize(stream), { showCursor: true }), text: "" };
  status.text = lines.map((line) => fit(stream, line)).join("\n");
  status.redraw(status.text);
}

/** The library draws nothing on a terminal of 0 rows, which is what `docker run -t` and `ssh -tt` may give. */
function withSize(stream: Stream): Stream {
  return Object.create(stream, {
    columns: { get: () => widthOf(stream) },
    rows: { get: () => stream.rows || undefined },
    write: { value: stream.write.bind(stream) },
  });
}

export function hideStatus(): void {
  status?.redraw.clear();
  status = undefined;
}

export function writeLine(stream: Stream, line: string): void {
  status?.redraw.clear();
  stream.write(`${line}\n`);
  status?.redraw(status.text);
}
