import { applyPatch, type StructuredPatch, structuredPatch } from "diff";
import { TriangleAlert } from "lucide-react";
import { type ReactNode, useMemo } from "react";
import type { ReadText } from "../../client/index.ts";
import { Diff } from "../ui/diff.tsx";

interface Props {
  base: string;
  yours: string;
  /** The file as it is now. It is null when it was deleted. */
  theirs: ReadText | null;
  /** Gets the text to go on editing with. Nothing is saved yet. */
  onChoice(text: string): void;
}

const PATIENCE_MS = 500;

function patchOf(before: string, after: string, context: number): StructuredPatch | undefined {
  return structuredPatch("", "", before, after, undefined, undefined, { context, timeout: PATIENCE_MS });
}

const showFocused = (element: HTMLElement | null): void => element?.focus();

export function Conflict({ base, yours, theirs, onChoice }: Props): ReactNode {
  const change = useMemo(() => theirs && patchOf(base, theirs.text, 3), [base, theirs]);
  const merged = useMemo(() => {
    const own = patchOf(base, yours, 1);
    return theirs && own ? applyPatch(theirs.text, own) : false;
  }, [base, yours, theirs]);
  const choice = (words: string, text: string, className = ""): ReactNode => (
    <button type="button" className={`button ${className}`} onClick={() => onChoice(text)}>
      {words}
    </button>
  );
  return (
    <div className="callout amber" role="alert" tabIndex={-1} ref={showFocused}>
      <h3>
        <TriangleAlert /> Not saved: this file was {theirs ? "changed" : "deleted"} while you edited it
      </h3>
      {change && (
        <div className="card">
          <Diff hunks={change.hunks} />
        </div>
      )}
      <p>
        {theirs && merged === false && "Both changes touch the same lines. "}
        Choose the text to go on with, and then save again.
      </p>
      <div className="buttons">
        {merged !== false && choice("Merge both", merged, "primary")}
        {choice("Keep only mine", yours)}
        {theirs && choice("Take theirs", theirs.text)}
      </div>
    </div>
  );
}
