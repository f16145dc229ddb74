import { type ReactNode, useEffect, useMemo, useState } from "react";
import { Link } from "wouter";
import { navigate } from "wouter/use-browser-location";
import type { ReadText } from "../../client/index.ts";
import { client, hasCode, nullFor, queries, useChange } from "../service.ts";
import { Field, Form, type Values } from "../ui/form.tsx";
import { Problem } from "../ui/states.tsx";
import { places } from "../urls.ts";
import { firstMark, type Marks } from "./conflict-markers.ts";
import { withEndingsOf, withLineFeeds } from "./line-endings.ts";
import { Clashes } from "./merge-conflicts.tsx";
import { Conflict } from "./save-conflict.tsx";

/** An edit, and the file that it started from, if there was one. Only the file has its own line endings. */
interface Draft {
  base: ReadText | null;
  text: string;
  /** What fences the conflicts that a merge left in the text. */
  marks?: Marks;
}

/** Kept here, so that a look at another page loses nothing. */
const drafts = new Map<string, Draft>();
addEventListener("beforeunload", (event) => drafts.size > 0 && event.preventDefault());

/** Writes a new file, or changes `file`. It never overwrites a version that the person has not seen. */
export function Editor({ store, file }: { store: string; file?: ReadText & { path: string } }): ReactNode {
  const key = `${store}/${file?.path ?? ""}`;
  const [draft, setDraft] = useState<Draft>(() => {
    return drafts.get(key) ?? { base: file ?? null, text: withLineFeeds(file?.text ?? "") };
  });
  const [conflict, setConflict] = useState<{ theirs: ReadText | null }>();
  const baseText = useMemo(() => withLineFeeds(draft.base?.text ?? ""), [draft.base]);
  const isChanged = draft.text !== baseText;
  const openMarks = draft.marks && firstMark(draft.text, draft.marks) >= 0 ? draft.marks : undefined;
  const isBlocked = conflict !== undefined || openMarks !== undefined;
  useEffect(() => void (isChanged ? drafts.set(key, draft) : drafts.delete(key)), [key, draft, isChanged]);

  const save = useChange(async (values: Values) => {
    const path = file?.path ?? values.path?.trim() ?? "";
    const { base, text } = draft;
    const body = withEndingsOf((base ?? file)?.text ?? "", text);
    try {
      const written = await client.memory.write(store, path, body, base ? { ifMatch: base.sha256 } : { ifNew: true });
      drafts.delete(key);
      // Or the next page would first find the store missing.
      await queries.invalidateQueries({ queryKey: ["memory files", store] });
      navigate(places.store(store, "file", { path: written.path }));
    } catch (error) {
      if (!hasCode(error, "precondition_failed")) throw error;
      if (!file) throw new Error("There is a file with this path already. Choose another, or edit that one.");
      const theirs = await client.memory.readText(store, path).catch(nullFor("not_found"));
      setConflict({ theirs });
    }
  });
  const goOnWith = (text: string, marks?: Marks): void => {
    setDraft({ base: conflict?.theirs ?? null, text, marks });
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
        <Conflict
          base={baseText}
          yours={draft.text}
          theirs={conflict.theirs && withLineFeeds(conflict.theirs.text)}
          onChoice={goOnWith}
        />
      )}
      {openMarks && <Clashes text={draft.text} marks={openMarks} onChange={(text) => setDraft({ ...draft, text })} />}
      <textarea
        className="code"
        aria-label="Text"
        rows={isBlocked ? 10 : 18}
        spellCheck={false}
        value={draft.text}
        onChange={({ target }) => setDraft({ ...draft, text: target.value })}
      />
      <Problem error={save.error} />
      <div className="buttons end">
        {isChanged && <small>Not saved yet</small>}
        <Link
          className="button"
          href={places.store(store, file ? "file" : "", { path: file?.path })}
          onClick={() => drafts.delete(key)}
        >
          Discard
        </Link>
        <button type="submit" className="button primary" disabled={isBlocked}>
          Save
        </button>
      </div>
    </Form>
  );
}
