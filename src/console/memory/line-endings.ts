import { changesOf } from "./line-changes.ts";

const ENDING = /\r\n?|\n/g;

/** A text area has only line feeds. */
export function withLineFeeds(text: string): string {
  return text.replace(ENDING, "\n");
}

/** Gives each line that `edited` kept the ending that it has in `original`. New lines get the usual one there. */
export function withEndingsOf(original: string, edited: string): string {
  const endings: string[] = original.match(ENDING) ?? [];
  const countOf = (ending: string): number => endings.filter((other) => other === ending).length;
  const usual = ["\n", "\r\n", "\r"].reduce((most, ending) => (countOf(ending) > countOf(most) ? ending : most));
  const [before, after] = [original.split(ENDING), edited.split("\n")];
  const pieces: (string | undefined)[][] = [];
  let at = 0;
  for (const { start, end, lines } of changesOf(before, after)) {
    // A change may span lines that stayed, and these are found by their text.
    const known = new Map(before.slice(start, end).map((line, index) => [line, endings[start + index]]));
    pieces.push(
      Array.from({ length: start - at }, (_, index) => endings[at + index]),
      lines.map((line) => known.get(line)),
    );
    at = end;
  }
  const chosen = [...pieces, endings.slice(at)].flat();
  const ended = after.map((line, index) => (index < after.length - 1 ? line + (chosen[index] ?? usual) : line));
  // A lone carriage return would join the line feed of an empty line after it into one ending.
  return ended.map((line, index) => (line.endsWith("\r") && ended[index + 1] === "\n" ? `${line}\n` : line)).join("");
}
