import { FilePlus, FolderPlus, X } from "lucide-react";
import { type ChangeEvent, type DragEvent, type ReactNode, useState } from "react";
import type { CreateJob } from "../../client/index.ts";
import { counted } from "../../util/format.ts";
import { formatBytes } from "../format.ts";
import { Button } from "../ui/button.tsx";
import { escapeControls } from "../ui/plain.tsx";

/** Maps each file's path in the workspace to the file. */
export type Picked = ReadonlyMap<string, File>;

const LISTED = 100;
/** Matches only inside a folder, since a person who picks such a file by itself means to send it. */
const PRIVATE = /\/(\.git(\/|$)|\.env(\.[^/]*)?$)/;

export function FilePicker({ picked, onChange }: { picked: Picked; onChange(picked: Picked): void }): ReactNode {
  const [note, setNote] = useState("");
  const add = (files: File[]): void => {
    const named = files.map((file) => [file.webkitRelativePath || file.name, file] as const);
    const kept = named.filter(([path]) => !PRIVATE.test(path));
    const leftOut = named.length - kept.length;
    setNote(leftOut > 0 ? `Left out ${counted(leftOut, "file")} of .git and .env.` : "");
    onChange(new Map([...picked, ...kept]));
  };
  const onPick = ({ target }: ChangeEvent<HTMLInputElement>): void => {
    add([...(target.files ?? [])]);
    // Without this, a file that was removed could not be picked again.
    target.value = "";
  };
  const onDrop = (event: DragEvent): void => {
    event.preventDefault();
    const hasFolder = [...event.dataTransfer.items].some((item) => item.webkitGetAsEntry()?.isDirectory);
    if (hasFolder) setNote("Use “Add a folder” for a folder.");
    else add([...event.dataTransfer.files]);
  };
  const bytes = [...picked.values()].reduce((sum, { size }) => sum + size, 0);

  return (
    <fieldset className="picker" onDragOver={(event) => event.preventDefault()} onDrop={onDrop}>
      <legend>Files</legend>
      <div className="buttons">
        <label className="button">
          <FilePlus /> Add files
          <input className="visually-hidden" type="file" multiple onChange={onPick} />
        </label>
        <label className="button">
          <FolderPlus /> Add a folder
          <input className="visually-hidden" type="file" {...{ webkitdirectory: "" }} onChange={onPick} />
        </label>
        <small role="status">
          {picked.size > 0
            ? `${counted(picked.size, "file")}, ${formatBytes(bytes)}.`
            : "Or drop files here. The agent finds them in its workspace."}{" "}
          {note}
        </small>
        {picked.size > 1 && (
          <Button className="quiet small" onClick={() => onChange(new Map())}>
            Remove all
          </Button>
        )}
      </div>
      {picked.size > 0 && (
        <ul>
          {[...picked].slice(0, LISTED).map(([path, { size }]) => (
            <li key={path}>
              <code>{escapeControls(path)}</code> <small>{formatBytes(size)}</small>
              <Button
                className="quiet small"
                aria-label={`Remove ${path}`}
                onClick={() => onChange(new Map([...picked].filter(([other]) => other !== path)))}
              >
                <X />
              </Button>
            </li>
          ))}
          {picked.size > LISTED && <li className="muted">and {counted(picked.size - LISTED, "more file")}</li>}
        </ul>
      )}
    </fieldset>
  );
}

export async function readPicked(picked: Picked): Promise<CreateJob["files"]> {
  return Object.fromEntries(await Promise.all([...picked].map(async ([path, file]) => [path, await contentOf(file)])));
}

/** Text goes as it is where that keeps every byte, since base64 would take a third more of the request's limit. */
async function contentOf(file: File): Promise<string | { base64: string }> {
  const bytes = new Uint8Array(await file.arrayBuffer());
  const text = new TextDecoder("utf-8", { ignoreBOM: true }).decode(bytes);
  if (!text.includes("\ufffd") && !text.includes("\0")) return text;
  let binary = "";
  for (let at = 0; at < bytes.length; at += 8192) binary += String.fromCharCode(...bytes.subarray(at, at + 8192));
  return { base64: btoa(binary) };
}
