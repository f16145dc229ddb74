import { type ReactNode, useEffect, useMemo, useState } from "react";
import { Link } from "wouter";
import { navigate } from "wouter/use-browser-location";
import type { ReadText } from "../../client/index.ts";
import { client, hasCode, nullFor, queries, useAction } from "../service.ts";
import { Button } from "../ui/button.tsx";
import { Field, Form, type Values } from "../ui/form.tsx";
import { ErrorMessage } from "../ui/states.tsx";
import { urls } from "../urls.ts";
import { firstMarker, type Markers } from "./conflict-markers.ts";
import { withEndingsOf, withLineFeeds } from "./line-endings.ts";
import { MergeConflicts } from "./merge-conflicts.tsx";
import { SaveConflict } from "./save-conflict.tsx";

/** An edit, and the file that it started from, if any. `text` has only line feeds, while `base` keeps its endings. */
interface Draft {
  base: ReadText | null;
  text: string;
  /** Holds the markers of the conflicts that a merge left in the text. */
  markers?: Markers;
}

/** Drafts are kept outside React, so that a visit to another page loses nothing. */
const drafts = new Map<string, Draft>();
addEventListener("beforeunload", (event) => drafts.size > 0 && event.preventDefault());

/** Writes a new file, or changes `file`. It never overwrites a version that the person has not seen. */
export function Editor({ memoryName, file }: { memoryName: string; file?: ReadText & { path: string } }): ReactNode {
  const key = `${memoryName}/${file?.path ?? ""}`;
  const [draft, setDraft] = useState<Draft>(
    () => drafts.get(key) ?? { base: file ?? null, text: withLineFeeds(file?.text ?? "") },
  );
  const [conflict, setConflict] = useState<{ theirs: ReadText | null }>();
  const baseText = useMemo(() => withLineFeeds(draft.base?.text ?? ""), [draft.base]);
  const isChanged = draft.text !== baseText;
  const openMarkers = draft.markers && firstMarker(draft.text, draft.markers) >= 0 ? draft.markers : undefined;
  const isBlocked = conflict !== undefined || openMarkers !== undefined;
  useEffect(() => void (isChanged ? drafts.set(key, draft) : drafts.delete(key)), [key, draft, isChanged]);

  const save = useAction(async (values: Values) => {
    const path = file?.path ?? values.path?.trim() ?? "";
    const { base, text } = draft;
    const body = withEndingsOf((base ?? file)?.text ?? "", text);
    const condition = base ? { ifMatch: base.sha256 } : { ifNew: true };
    try {
      const written = await client.memory.write(memoryName, path, body, condition);
      drafts.delete(key);
      // Without this, the next page would first find the store missing.
      await queries.invalidateQueries({ queryKey: ["memory files", memoryName] });
      navigate(urls.store(memoryName, "file", { path: written.path }));
    } catch (error) {
      if (!hasCode(error, "precondition_failed")) throw error;
      if (!file) throw new Error("There is a file with this path already. Choose another, or edit that one.");
      const theirs = await client.memory.readText(memoryName, path).catch(nullFor("not_found"));
      setConflict({ theirs });
    }
  });
  const goOnWith = (text: string, markers?: Markers): void => {
    setDraft({ base: conflict?.theirs ?? null, text, markers });
    setConflict(undefined);
  };

  return (
    // Ctrl-Enter sends a form even when its button is disabled.
    <Form className="card padded stack" isBusy={save.isPending} onValues={(values) => isBlocked || save.mutate(values)}>
      {!file && (
        <>
          <h2>New file</h2>
          <Field label="Path" hint="Folders are made as needed.">
            <input name="path" required placeholder="notes/people.md" />
          </Field>
        </>
      )}
      {conflict && (
        <SaveConflict
          base={baseText}
          yours={draft.text}
          theirs={conflict.theirs && withLineFeeds(conflict.theirs.text)}
          onChoice={goOnWith}
        />
      )}
      {openMarkers && (
        <MergeConflicts text={draft.text} markers={openMarkers} onChange={(text) => setDraft({ ...draft, text })} />
      )}
      <textarea
        className="code"
        aria-label="Text"
        rows={isBlocked ? 10 : 18}
        spellCheck={false}
        value={draft.text}
        onChange={({ target }) => setDraft({ ...draft, text: target.value })}
      />
      <ErrorMessage error={save.error} />
      <div className="buttons end">
        {isChanged && <small>Not saved yet</small>}
        <Link
          className="button"
          href={urls.store(memoryName, file ? "file" : "", { path: file?.path })}
          onClick={() => drafts.delete(key)}
        >
          Discard
        </Link>
        <Button type="submit" className="primary" disabled={isBlocked}>
          Save
        </Button>
      </div>
    </Form>
  );
}
