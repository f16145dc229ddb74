import type { StructuredPatchHunk } from "diff";
import { TriangleAlert } from "lucide-react";
import { type ReactNode, useMemo } from "react";
import { counted } from "../../util/format.ts";
import { Diff } from "../ui/diff.tsx";
import { clashesIn, firstMark, type MarkedClash, type Marks, resolved } from "./conflict-markers.ts";

interface Props {
  text: string;
  marks: Marks;
  onChange(text: string): void;
}

const CONTEXT_LINES = 3;

export const showFocused = (element: HTMLElement | null): void => element?.focus();

/** Offers to resolve the first of the clashes that a merge has marked in the text. */
export function Clashes({ text, marks, onChange }: Props): ReactNode {
  const clashes = useMemo(() => clashesIn(text, marks), [text, marks]);
  const [clash] = clashes;
  const choice = (words: string, from: MarkedClash, lines: string[]): ReactNode => (
    // The second half of a double click would resolve the next clash unread.
    <button
      type="button"
      className="button"
      onClick={({ detail }) => detail > 1 || onChange(resolved(text, from, lines))}
    >
      {words}
    </button>
  );
  return (
    <div className="callout amber" role="alert" tabIndex={-1} ref={showFocused}>
      <h3>
        <TriangleAlert /> {counted(Math.max(clashes.length, 1), "conflict")} to resolve before saving
      </h3>
      {clash ? (
        <>
          <p>
            The rest is merged. At line {clash.start + 1}, your lines (−) and theirs (+) differ. Choose here, or edit
            the text below and delete the three lines that mark the place.
          </p>
          <div className="card">
            <Diff hunks={[hunkOf(text, clash)]} />
          </div>
          <div className="buttons">
            {choice("Use mine", clash, clash.yours)}
            {choice("Use theirs", clash, clash.theirs)}
            {choice("Use both", clash, [...clash.yours, ...clash.theirs])}
          </div>
        </>
      ) : (
        <p>Line {firstMark(text, marks) + 1} still marks a conflict. Delete that line.</p>
      )}
    </div>
  );
}

function hunkOf(text: string, { start, yours, theirs }: MarkedClash): StructuredPatchHunk {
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
