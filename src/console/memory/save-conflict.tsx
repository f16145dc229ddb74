import { structuredPatch } from "diff";
import { TriangleAlert } from "lucide-react";
import { type ReactNode, useMemo } from "react";
import { Diff } from "../ui/diff.tsx";
import { type Marks, withMarks } from "./conflict-markers.ts";
import { merge } from "./merge.ts";
import { showFocused } from "./merge-conflicts.tsx";

interface Props {
  base: string;
  yours: string;
  /** The file as it is now. It is null when it was deleted. */
  theirs: string | null;
  /** Gets the text to go on editing with. Nothing is saved yet. */
  onChoice(text: string, marks?: Marks): void;
}

const DIFF_OPTIONS = { context: 3, timeout: 500 };

export function Conflict({ base, yours, theirs, onChoice }: Props): ReactNode {
  const change = useMemo(
    () => theirs !== null && structuredPatch("", "", base, theirs, undefined, undefined, DIFF_OPTIONS),
    [base, theirs],
  );
  const mergeWith = (other: string): void => {
    const { text, marks } = withMarks(merge(base, yours, other));
    onChoice(text, marks);
  };
  const choice = (words: string, onClick: () => void, className = ""): ReactNode => (
    <button type="button" className={`button ${className}`} onClick={onClick}>
      {words}
    </button>
  );
  return (
    <div className="callout amber" role="alert" tabIndex={-1} ref={showFocused}>
      <h3>
        <TriangleAlert /> Not saved: this file was {theirs === null ? "deleted" : "changed"} while you edited it
      </h3>
      {change && (
        <div className="card">
          <Diff hunks={change.hunks} />
        </div>
      )}
      <p>Choose the text to go on with, and then save again.</p>
      <div className="buttons">
        {theirs !== null && choice("Merge both", () => mergeWith(theirs), "primary")}
        {choice("Keep only mine", () => onChoice(yours))}
        {theirs !== null && choice("Take theirs", () => onChoice(theirs))}
      </div>
    </div>
  );
}
