import { hasCarriageReturnsOnly, withLineFeeds } from "../../util/text.ts";

// Text is matched and shown with `\n` alone, and written back with the line ends that it had.

/** A final line break ends the last line, and does not start another. */
export function linesOf(text: string): string[] {
  const lines = withLineFeeds(text).split("\n");
  if (lines.at(-1) === "") lines.pop();
  return lines;
}

/** Lines count from 1. The text must have only `\n` as its line end. */
export function lineNumberAt(text: string, index: number): number {
  return countOf("\n", text.slice(0, index)) + 1;
}

/** Returns where the line around `index` begins. The text must have only `\n` as its line end. */
export function lineStartAt(text: string, index: number): number {
  return index === 0 ? 0 : text.lastIndexOf("\n", index - 1) + 1;
}

export interface Occurrence {
  /** This is an index into the text after its line ends were made `\n`. */
  index: number;
  line: number;
}

/** Overlapping matches count, since either could be the one that was meant. */
export function findMatches(text: string, wanted: string, max: number): Occurrence[] {
  const plain = withLineFeeds(text);
  const needle = withLineFeeds(wanted);
  const matches: Occurrence[] = [];
  let previous: Occurrence = { index: 0, line: 1 };
  for (let index = plain.indexOf(needle); index >= 0 && matches.length < max; ) {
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

/** Counts the characters or lines that both start with, and then those of the rest that both end with. */
export function commonEnds(a: string | string[], b: string | string[]): { head: number; tail: number } {
  const shorter = Math.min(a.length, b.length);
  let [head, tail] = [0, 0];
  while (head < shorter && a[head] === b[head]) head++;
  while (head + tail < shorter && a.at(-1 - tail) === b.at(-1 - tail)) tail++;
  return { head, tail };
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
