import type { StructuredPatchHunk } from "diff";
import { type ReactNode, useMemo } from "react";
import { counted } from "../../util/format.ts";
import { Button } from "../ui/button.tsx";
import { Diff } from "../ui/diff.tsx";
import { Warning } from "../ui/states.tsx";
import { conflictsIn, firstMarker, type MarkedConflict, type Markers, resolved } from "./conflict-markers.ts";

interface Props {
  text: string;
  markers: Markers;
  onChange(text: string): void;
}

const CONTEXT_LINES = 3;

/** Offers to resolve the first of the conflicts that a merge has marked in the text. */
export function MergeConflicts({ text, markers, onChange }: Props): ReactNode {
  const conflicts = useMemo(() => conflictsIn(text, markers), [text, markers]);
  const [conflict] = conflicts;
  const choice = (label: string, from: MarkedConflict, lines: string[]): ReactNode => (
    // The second half of a double click would resolve the next conflict unread.
    <Button onClick={({ detail }) => detail > 1 || onChange(resolved(text, from, lines))}>{label}</Button>
  );
  return (
    <Warning title={`${counted(Math.max(conflicts.length, 1), "conflict")} to resolve before saving`}>
      {conflict ? (
        <>
          <p>
            The rest is merged. At line {conflict.start + 1}, your lines (−) and theirs (+) differ. Choose here, or edit
            the text below and delete the three lines that mark the place.
          </p>
          <div className="card">
            <Diff hunks={[hunkOf(text, conflict)]} />
          </div>
          <div className="buttons">
            {choice("Use mine", conflict, conflict.yours)}
            {choice("Use theirs", conflict, conflict.theirs)}
            {choice("Use both", conflict, [...conflict.yours, ...conflict.theirs])}
          </div>
        </>
      ) : (
        <p>Line {firstMarker(text, markers) + 1} still marks a conflict. Delete that line.</p>
      )}
    </Warning>
  );
}

function hunkOf(text: string, { start, yours, theirs }: MarkedConflict): StructuredPatchHunk {
  const above = text.split("\n", start).slice(-CONTEXT_LINES);
  const signed = (sign: string, lines: string[]): string[] => lines.map((line) => sign + line);
  const first = start - above.length + 1;
  return {
    oldStart: first,
    oldLines: above.length + yours.length,
    newStart: first,
    newLines: above.length + theirs.length,
    lines: [...signed(" ", above), ...signed("-", yours), ...signed("+", theirs)],
  };
}
