import { type Change, changesOf } from "./line-changes.ts";

/** A conflict holds the lines that both edits changed, each in its own way. */
export interface Conflict {
  yours: string[];
  theirs: string[];
}

export interface Merged {
  /** Each part is a line without its line feed, or a conflict. */
  parts: (string | Conflict)[];
  hasFinalNewline: boolean;
}

type SidedChange = Change & { side: keyof Conflict };

/** A stretch of the base, with all the changes that meet in it. */
interface Region {
  start: number;
  end: number;
  changes: SidedChange[];
}

/** Merges two edits of `base` line by line. All three texts end their lines with line feeds. */
export function merge(base: string, yours: string, theirs: string): Merged {
  const lines = linesOf(base);
  const changesBy = (side: keyof Conflict, text: string): SidedChange[] =>
    changesOf(lines, linesOf(text)).map((change) => ({ ...change, side }));
  const pieces: Merged["parts"][] = [];
  let at = 0;
  for (const region of regionsOf([...changesBy("yours", yours), ...changesBy("theirs", theirs)])) {
    pieces.push(lines.slice(at, region.start), mergeRegion(lines, region));
    at = region.end;
  }
  // The last line feed is merged by itself, or adding a line would also count as a change of the line before.
  const isEnded = base.endsWith("\n");
  const isToggled = [yours, theirs].some((text) => text !== "" && text.endsWith("\n") !== isEnded);
  return { parts: [...pieces, lines.slice(at)].flat(), hasFinalNewline: isEnded !== isToggled };
}

function linesOf(text: string): string[] {
  return text === "" ? [] : text.replace(/\n$/, "").split("\n");
}

function regionsOf(changes: SidedChange[]): Region[] {
  const regions: Region[] = [];
  for (const change of changes.toSorted((a, b) => a.start - b.start || a.end - b.end)) {
    const last = regions.at(-1);
    if (last && (change.start < last.end || last.changes.some((other) => meetAtEdge(other, change)))) {
      last.end = Math.max(last.end, change.end);
      last.changes.push(change);
    } else regions.push({ start: change.start, end: change.end, changes: [change] });
  }
  return regions;
}

/** Changes to neighbouring lines merge. But an added line has no sure place beside lines that came or went. */
function meetAtEdge(first: Change, second: Change): boolean {
  const both = [first, second];
  const resizes = ({ start, end, lines }: Change): boolean => lines.length !== end - start;
  return first.end === second.start && both.every(resizes) && both.some(({ start, end }) => start === end);
}

function mergeRegion(base: string[], region: Region): Merged["parts"] {
  const before = base.slice(region.start, region.end);
  const [yours, theirs] = [versionOf(base, region, "yours"), versionOf(base, region, "theirs")];
  if (areEqual(yours, before)) return theirs;
  if (areEqual(theirs, before) || areEqual(theirs, yours)) return yours;
  // Only lines of the base are taken out of the conflict. Two new records must each stay whole, however alike they are.
  const shortest = Math.min(before.length, yours.length, theirs.length);
  const isKept = (index: number): boolean => [yours, theirs].every((lines) => lines.at(index) === before.at(index));
  let [head, tail] = [0, 0];
  while (head < shortest && isKept(head)) head++;
  while (head + tail < shortest && isKept(-1 - tail)) tail++;
  const middle = (lines: string[]): string[] => lines.slice(head, lines.length - tail);
  const conflict = { yours: middle(yours), theirs: middle(theirs) };
  return [...before.slice(0, head), conflict, ...before.slice(before.length - tail)];
}

function versionOf(base: string[], { start, end, changes }: Region, side: keyof Conflict): string[] {
  const pieces: string[][] = [];
  let at = start;
  for (const change of changes.filter((change) => change.side === side)) {
    pieces.push(base.slice(at, change.start), change.lines);
    at = change.end;
  }
  return [...pieces, base.slice(at, end)].flat();
}

function areEqual(first: string[], second: string[]): boolean {
  return first.length === second.length && first.every((line, index) => line === second[index]);
}
