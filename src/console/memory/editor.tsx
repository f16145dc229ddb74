import { type ReactNode, useEffect, useState } from "react";
import { Link } from "wouter";
import { navigate } from "wouter/use-browser-location";
import type { ReadText } from "../../client/index.ts";
import { places } from "../places.ts";
import { client, hasCode, nullFor, queries, useChange } from "../service.ts";
import { Field, Form, type Values } from "../ui/form.tsx";
import { Problem } from "../ui/states.tsx";
import { Conflict } from "./conflict.tsx";

/** An edit, and the file that it started from, if there was one. Both have the line feeds of a text area. */
interface Draft {
  base: ReadText | null;
  text: string;
}

/** Kept here, so that a look at another page loses nothing. */
const drafts = new Map<string, Draft>();
addEventListener("beforeunload", (event) => drafts.size > 0 && event.preventDefault());

const withLineFeeds = ({ text, sha256 }: ReadText): ReadText => ({ text: text.replace(/\r\n?/g, "\n"), sha256 });

/** Writes a new file, or changes `file`. It never overwrites a version that the person has not seen. */
export function Editor({ store, file }: { store: string; file?: ReadText & { path: string } }): ReactNode {
  const key = `${store}/${file?.path ?? ""}`;
  const [draft, setDraft] = useState<Draft>(() => {
    const base = file ? withLineFeeds(file) : null;
    return drafts.get(key) ?? { base, text: base?.text ?? "" };
  });
  const [conflict, setConflict] = useState<{ theirs: ReadText | null }>();
  const isChanged = draft.text !== (draft.base?.text ?? "");
  useEffect(() => void (isChanged ? drafts.set(key, draft) : drafts.delete(key)), [key, draft, isChanged]);

  const save = useChange(async (values: Values) => {
    const path = file?.path ?? values.path?.trim() ?? "";
    const { base, text } = draft;
    const body = file?.text.includes("\r\n") ? text.replaceAll("\n", "\r\n") : text;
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
      setConflict({ theirs: theirs && withLineFeeds(theirs) });
    }
  });
  const goOnWith = (text: string): void => {
    setDraft({ base: conflict?.theirs ?? null, text });
    setConflict(undefined);
  };

  return (
    <Form className="card padded stack" isBusy={save.isPending} onValues={save.mutate}>
      {!file && (
        <>
          <h2>New file</h2>
          <Field label="Path" hint="Folders are made as needed.">
            <input name="path" required placeholder="notes/people.md" />
          </Field>
        </>
      )}
      {conflict && (
        <Conflict base={draft.base?.text ?? ""} yours={draft.text} theirs={conflict.theirs} onChoice={goOnWith} />
      )}
      <textarea
        className="code"
        aria-label="Text"
        rows={conflict ? 10 : 18}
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
        <button type="submit" className="button primary" disabled={conflict !== undefined}>
          Save
        </button>
      </div>
    </Form>
  );
}
