/** The lines of the base from `start` up to `end` became `lines`. */
export interface Change {
  start: number;
  end: number;
  lines: string[];
}

/** A pair holds a line's index in the base, and its index in the edited text. */
type Pair = [number, number];

/**
 * Lists what an edit did to `base`, in order. A shortest diff pairs equal lines wherever it can, even those of
 * different records. This diff pairs lines only where the match is beyond doubt, and reports a larger change elsewhere.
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

/** Pairs the lines that each text has exactly once, in the order of the base. */
function uniquePairs(base: string[], edited: string[]): Pair[] {
  const indexes = uniqueIndexes(edited);
  return [...uniqueIndexes(base)].flatMap(([line, index]): Pair[] => {
    const editedIndex = indexes.get(line);
    return index === null || editedIndex === null || editedIndex === undefined ? [] : [[index, editedIndex]];
  });
}

/** Maps each line to its index, or to null if the line is repeated. */
function uniqueIndexes(lines: string[]): Map<string, number | null> {
  const indexes = new Map<string, number | null>();
  for (const [index, line] of lines.entries()) indexes.set(line, indexes.has(line) ? null : index);
  return indexes;
}

/** Drops the pairs that are out of order. When two lines swap, either may be the one that moved, so both go. */
function inOrder(pairs: Pair[]): Pair[] {
  const sorted = pairs.map(([, editedIndex]) => editedIndex).sort((a, b) => a - b);
  let highest = -1;
  return pairs.filter(([, editedIndex], rank) => {
    highest = Math.max(highest, editedIndex);
    return editedIndex === highest && editedIndex === sorted[rank];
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
