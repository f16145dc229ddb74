import type { Clash, Merged } from "./merge.ts";

/** The three lines that fence a clash in the text: before your lines, before theirs, and after them. */
export type Marks = [string, string, string];

/** A clash as it stands in a text, from its first mark's line up to the line after its last. */
export type MarkedClash = Clash & { start: number; end: number };

/** The text to go on editing with. Its marks are longer than any that the file happens to have. */
export function withMarks({ parts, hasFinalNewline }: Merged): { text: string; marks: Marks } {
  const taken = new Set(parts.flatMap((part) => (typeof part === "string" ? part : [...part.yours, ...part.theirs])));
  let width = 7;
  while (marksOf(width).some((mark) => taken.has(mark))) width++;
  const marks = marksOf(width);
  const lines = parts.flatMap((part) =>
    typeof part === "string" ? part : [marks[0], ...part.yours, marks[1], ...part.theirs, marks[2]],
  );
  return { text: lines.join("\n") + (hasFinalNewline && lines.length > 0 ? "\n" : ""), marks };
}

function marksOf(width: number): Marks {
  return [`${"<".repeat(width)} mine`, `${"=".repeat(width)} theirs`, `${">".repeat(width)} end`];
}

/** The index of the first line that is a mark, or -1. */
export function firstMark(text: string, marks: Marks): number {
  return text.split("\n").findIndex((line) => marks.includes(line));
}

/** The clashes that still have all three marks. */
export function clashesIn(text: string, marks: Marks): MarkedClash[] {
  const lines = text.split("\n");
  const places = lines.flatMap((line, index) => (marks.includes(line) ? [index] : []));
  return places.flatMap((start, rank) => {
    const [middle = -1, last = -1] = places.slice(rank + 1, rank + 3);
    if ([start, middle, last].some((place, index) => lines[place] !== marks[index])) return [];
    return [{ start, end: last + 1, yours: lines.slice(start + 1, middle), theirs: lines.slice(middle + 1, last) }];
  });
}

export function resolved(text: string, { start, end }: MarkedClash, chosen: string[]): string {
  const lines = text.split("\n");
  return [...lines.slice(0, start), ...chosen, ...lines.slice(end)].join("\n");
}
