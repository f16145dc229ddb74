import type { Conflict, Merged } from "./merge.ts";

/** These three lines mark a conflict in the text: before your lines, before theirs, and after them. */
export type Markers = [string, string, string];

/** A conflict as it stands in a text. `start` is its first marker's line, and `end` the line after its last. */
export type MarkedConflict = Conflict & { start: number; end: number };

/** Returns the merged text with its conflicts marked. The markers grow until no line of the file equals one. */
export function withMarkers({ parts, hasFinalNewline }: Merged): { text: string; markers: Markers } {
  const taken = new Set(parts.flatMap((part) => (typeof part === "string" ? part : [...part.yours, ...part.theirs])));
  let width = 7;
  while (markersOf(width).some((marker) => taken.has(marker))) width++;
  const markers = markersOf(width);
  const lines = parts.flatMap((part) =>
    typeof part === "string" ? part : [markers[0], ...part.yours, markers[1], ...part.theirs, markers[2]],
  );
  return { text: lines.join("\n") + (hasFinalNewline && lines.length > 0 ? "\n" : ""), markers };
}

function markersOf(width: number): Markers {
  return [`${"<".repeat(width)} mine`, `${"=".repeat(width)} theirs`, `${">".repeat(width)} end`];
}

/** Returns the index of the first line that is a marker, or -1. */
export function firstMarker(text: string, markers: Markers): number {
  return text.split("\n").findIndex((line) => markers.includes(line));
}

/** Finds the conflicts that still have all three markers. */
export function conflictsIn(text: string, markers: Markers): MarkedConflict[] {
  const lines = text.split("\n");
  const indexes = lines.flatMap((line, index) => (markers.includes(line) ? [index] : []));
  return indexes.flatMap((start, rank) => {
    const [middle = -1, last = -1] = indexes.slice(rank + 1, rank + 3);
    if ([start, middle, last].some((at, index) => lines[at] !== markers[index])) return [];
    return [{ start, end: last + 1, yours: lines.slice(start + 1, middle), theirs: lines.slice(middle + 1, last) }];
  });
}

export function resolved(text: string, { start, end }: MarkedConflict, chosen: string[]): string {
  const lines = text.split("\n");
  return [...lines.slice(0, start), ...chosen, ...lines.slice(end)].join("\n");
}
