import { FileX, Trash2 } from "lucide-react";
import type { ReactNode } from "react";
import { Link } from "wouter";
import { navigate } from "wouter/use-browser-location";
import type { FileView } from "../../client/index.ts";
import { formatBytes } from "../format.ts";
import { client } from "../service.ts";
import { DialogButton } from "../ui/dialog.tsx";
import { DownloadButton } from "../ui/download.tsx";
import { FileLines } from "../ui/file-lines.tsx";
import { Tabs } from "../ui/page.tsx";
import { escapeControls } from "../ui/plain.tsx";
import { Empty, Loaded } from "../ui/states.tsx";
import { Age } from "../ui/time.tsx";
import { type StoreTab, urls, useQueryParams } from "../urls.ts";
import { Editor } from "./editor.tsx";
import { History } from "./history.tsx";
import { useText } from "./queries.ts";

const TABS: [string, StoreTab][] = [
  ["Content", "file"],
  ["Edit", "edit"],
  ["History", "history"],
];

interface FileRef {
  memoryName: string;
  path: string;
}

/** `file` is absent once it has been deleted, which leaves its history. */
export function MemoryFile({ memoryName, path, tab, file }: FileRef & { tab?: string; file?: FileView }): ReactNode {
  const hrefOf = (to: StoreTab): string => urls.store(memoryName, to, { path });
  const shown = TABS.find(([, known]) => known === tab)?.[1] ?? "file";
  const unknown = <Empty icon={FileX} title="This store has never had such a file" />;
  return (
    <>
      <div className="section-heading">
        <h2>{escapeControls(path)}</h2>
        {file && (
          <>
            <small>
              {formatBytes(file.size)} · <Age time={file.updated_at} />
            </small>
            <div className="buttons">
              <DownloadButton path={path} read={() => client.memory.read(memoryName, path)} />
              <DialogButton
                icon={Trash2}
                label="Delete"
                className="small"
                title="Delete this file?"
                action="Delete"
                isDangerous
                submit={() => client.memory.remove(memoryName, path).then(() => navigate(hrefOf("history")))}
              >
                <p>Jobs no longer find it. Its history stays, and you can restore it from there.</p>
              </DialogButton>
            </div>
          </>
        )}
      </div>
      <Tabs label="File" tabs={TABS.map(([name, to]) => [name, hrefOf(to)])} current={hrefOf(shown)} />
      {shown === "history" ? (
        <History memoryName={memoryName} filter={{ path }} empty={unknown} />
      ) : (
        <Text key={shown} memoryName={memoryName} path={path} isEdited={shown === "edit"} />
      )}
    </>
  );
}

function Text({ memoryName, path, isEdited }: FileRef & { isEdited: boolean }): ReactNode {
  const query = useText(memoryName, path);
  const line = Number(useQueryParams().line) || undefined;
  // An open editor stays when its file is deleted meanwhile, and says so on saving.
  if (isEdited && query.data) return <Editor memoryName={memoryName} file={{ path, ...query.data }} />;
  const missing = (
    <Empty icon={FileX} title="There is no such file now">
      <p>
        If it was deleted or renamed, <Link href={urls.store(memoryName, "history", { path })}>its history</Link> can
        restore it.
      </p>
    </Empty>
  );
  return (
    <Loaded query={query} missing={missing}>
      {(read) => (
        <div className="card">
          <FileLines key={line} text={read?.text ?? null} line={line} />
        </div>
      )}
    </Loaded>
  );
}
