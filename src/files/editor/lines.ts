import { hasCarriageReturnsOnly, withLineFeeds } from "../../util/text.ts";

// Text is matched and shown with `\n` alone, and written back with the line ends that it had.

/** A final line break ends the last line, and does not start another. */
export function linesOf(text: string): string[] {
  const lines = withLineFeeds(text).split("\n");
  if (lines.at(-1) === "") lines.pop();
  return lines;
}

/** Counting from 1, in a text with line feeds alone. */
export function lineNumberAt(text: string, index: number): number {
  return countOf("\n", text.slice(0, index)) + 1;
}

/** Where the line that has this place begins, in a text with line feeds alone. */
export function lineStartAt(text: string, index: number): number {
  return index === 0 ? 0 : text.lastIndexOf("\n", index - 1) + 1;
}

export interface Occurrence {
  /** In the text with line feeds alone. */
  index: number;
  line: number;
}

/** Overlapping matches count, since either could be the one that was meant. */
export function findMatches(text: string, wanted: string, most: number): Occurrence[] {
  const plain = withLineFeeds(text);
  const needle = withLineFeeds(wanted);
  const matches: Occurrence[] = [];
  let previous: Occurrence = { index: 0, line: 1 };
  for (let index = plain.indexOf(needle); index >= 0 && matches.length < most; ) {
    previous = { index, line: previous.line + countOf("\n", plain.slice(previous.index, index)) };
    matches.push(previous);
    index = plain.indexOf(needle, index + 1);
  }
  return matches;
}

export function replaceMatch(text: string, { index }: Occurrence, old: string, replacement: string): string {
  const start = realIndex(text, index);
  const end = realIndex(text, index + withLineFeeds(old).length);
  return text.slice(0, start) + withLineEndsOf(text, replacement) + text.slice(end);
}

/** Adds whole lines after line `after`, where 0 is the top. */
export function insertLines(text: string, after: number, added: string): string {
  const end = hasCarriageReturnsOnly(text) ? "\r" : "\n";
  let index = 0;
  for (let line = 0; line < after; line++) index = text.indexOf(end, index) + 1 || text.length;
  const opening = index > 0 && text[index - 1] !== end ? "\n" : "";
  const closing = added.endsWith("\n") ? "" : "\n";
  return text.slice(0, index) + withLineEndsOf(text, opening + added + closing) + text.slice(index);
}

function realIndex(text: string, plainIndex: number): number {
  let index = plainIndex;
  for (let at = text.indexOf("\r\n"); at >= 0 && at < index; at = text.indexOf("\r\n", at + 2)) index++;
  return index;
}

function withLineEndsOf(text: string, added: string): string {
  if (hasCarriageReturnsOnly(text)) return added.replace(/\r?\n/g, "\r");
  const mostlyCrlf = countOf("\r\n", text) * 2 > countOf("\n", text);
  return mostlyCrlf ? added.replace(/\r?\n/g, "\r\n") : added;
}

function countOf(part: string, text: string): number {
  let count = 0;
  for (let at = text.indexOf(part); at >= 0; at = text.indexOf(part, at + 1)) count++;
  return count;
}
