import { structuredPatch } from "diff";
import { type ReactNode, useMemo } from "react";
import { Button } from "../ui/button.tsx";
import { Diff } from "../ui/diff.tsx";
import { Warning } from "../ui/states.tsx";
import { type Markers, withMarkers } from "./conflict-markers.ts";
import { merge } from "./merge.ts";

interface Props {
  base: string;
  yours: string;
  /** Holds the file as it is now, or null if it was deleted. */
  theirs: string | null;
  /** Receives the text to go on editing with. Nothing is saved yet. */
  onChoice(text: string, markers?: Markers): void;
}

const DIFF_OPTIONS = { context: 3, timeout: 500 };

export function SaveConflict({ base, yours, theirs, onChoice }: Props): ReactNode {
  const change = useMemo(
    () => theirs !== null && structuredPatch("", "", base, theirs, undefined, undefined, DIFF_OPTIONS),
    [base, theirs],
  );
  const mergeWith = (other: string): void => {
    const { text, markers } = withMarkers(merge(base, yours, other));
    onChoice(text, markers);
  };
  return (
    <Warning title={`Not saved: this file was ${theirs === null ? "deleted" : "changed"} while you edited it`}>
      {change && (
        <div className="card">
          <Diff hunks={change.hunks} />
        </div>
      )}
      <p>Choose the text to go on with, and then save again.</p>
      <div className="buttons">
        {theirs !== null && (
          <Button className="primary" onClick={() => mergeWith(theirs)}>
            Merge both
          </Button>
        )}
        <Button onClick={() => onChoice(yours)}>Keep only mine</Button>
        {theirs !== null && <Button onClick={() => onChoice(theirs)}>Take theirs</Button>}
      </div>
    </Warning>
  );
}
