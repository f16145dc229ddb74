/** The lines of the base from `start` up to `end` became `lines`. */
export interface Change {
  start: number;
  end: number;
  lines: string[];
}

/** A line's place in the base, and in the edited text. */
type Pair = [number, number];

/**
 * What an edit did to `base`, in order. A shortest diff pairs equal lines wherever it can, also those of different
 * records. This pairs lines only where their place is beyond doubt, and gives a larger change elsewhere.
 */
export function changesOf(base: string[], edited: string[]): Change[] {
  const unique = uniquePairs(base, edited);
  const anchors = inOrder(unique);
  const isUnique = new Set(unique.map(([index]) => base[index]));
  const changes: Change[] = [];
  let [start, editedStart] = [0, 0];
  for (const [end, editedEnd] of [...anchors, [base.length, edited.length] as Pair]) {
    const [before, after] = [base.slice(start, end), edited.slice(editedStart, editedEnd)];
    const hasMovedLines = before.some((line) => isUnique.has(line));
    const found = before.length === after.length && !hasMovedLines ? lineByLine(before, after) : [asOne(before, after)];
    for (const change of found) changes.push({ ...change, start: start + change.start, end: start + change.end });
    [start, editedStart] = [end + 1, editedEnd + 1];
  }
  return changes;
}

/** The lines that each text has exactly once, in the order of the base. */
function uniquePairs(base: string[], edited: string[]): Pair[] {
  const places = uniquePlaces(edited);
  return [...uniquePlaces(base)].flatMap(([line, index]): Pair[] => {
    const place = places.get(line);
    return index === null || place === null || place === undefined ? [] : [[index, place]];
  });
}

/** A line that is repeated has the place null. */
function uniquePlaces(lines: string[]): Map<string, number | null> {
  const places = new Map<string, number | null>();
  for (const [index, line] of lines.entries()) places.set(line, places.has(line) ? null : index);
  return places;
}

/** Of two lines that changed places, either may be the one that moved, so neither is kept. */
function inOrder(pairs: Pair[]): Pair[] {
  const sorted = pairs.map(([, place]) => place).sort((a, b) => a - b);
  let highest = -1;
  return pairs.filter(([, place], rank) => {
    highest = Math.max(highest, place);
    return place === highest && place === sorted[rank];
  });
}

function lineByLine(before: string[], after: string[]): Change[] {
  return after.flatMap((line, start) => (line === before[start] ? [] : [{ start, end: start + 1, lines: [line] }]));
}

function asOne(before: string[], after: string[]): Change {
  // A line that is repeated here may be the copy that was added or removed, so it counts as changed.
  const sure = new Map(uniquePairs(before, after));
  let [head, tail] = [0, 0];
  while (sure.get(head) === head) head++;
  while (head + tail < before.length && sure.get(before.length - 1 - tail) === after.length - 1 - tail) tail++;
  return { start: head, end: before.length - tail, lines: after.slice(head, after.length - tail) };
}
