import { useQuery } from "@tanstack/react-query";
import { Files, FileX } from "lucide-react";
import { type ReactNode, useMemo } from "react";
import type { FileView, JobView } from "../../client/index.ts";
import { formatBytes } from "../format.ts";
import { client, nullFor, POLL_MS } from "../service.ts";
import { DownloadButton } from "../ui/download.tsx";
import { FileLines } from "../ui/file-lines.tsx";
import { FileTree } from "../ui/file-tree.tsx";
import { escapeControls } from "../ui/plain.tsx";
import { Empty, Loaded } from "../ui/states.tsx";
import { Age } from "../ui/time.tsx";
import { urls, useQueryParams } from "../urls.ts";

const MAX_SHOWN_BYTES = 2 * 1024 * 1024;

export function Workspace({ job: { id, finished_at } }: { job: JobView }): ReactNode {
  const query = useQuery({
    queryKey: ["workspace", id, finished_at],
    queryFn: ({ signal }) => client.jobs.files(id, { signal }).all(),
    placeholderData: (earlier) => earlier,
    refetchInterval: finished_at === null && 2 * POLL_MS,
  });
  const empty = (
    <Empty icon={Files} title="This job has no files">
      <p>The files that a job is given, and those that its agent writes, show up here.</p>
    </Empty>
  );
  return (
    <Loaded query={query} empty={empty}>
      {(files) => <Browser id={id} files={files} />}
    </Loaded>
  );
}

function Browser({ id, files }: { id: string; files: FileView[] }): ReactNode {
  const paths = useMemo(() => files.map((file) => file.path), [files]);
  // What the agent wrote last is most likely what a person came for.
  const latest = files.reduce((newest, file) => (file.updated_at > newest.updated_at ? file : newest));
  const { path = latest.path } = useQueryParams();
  const file = files.find((known) => known.path === path);
  return (
    <div className="split">
      <div className="card stack side">
        <FileTree paths={paths} current={path} hrefOf={(to) => urls.job(id, "files", { path: to })} />
      </div>
      {file ? <OneFile key={path} id={id} file={file} /> : <Empty icon={FileX} title="This job has no such file" />}
    </div>
  );
}

function OneFile({ id, file }: { id: string; file: FileView }): ReactNode {
  const isShown = file.size <= MAX_SHOWN_BYTES;
  const query = useQuery({
    queryKey: ["workspace file", id, file.path, file.sha256],
    queryFn: ({ signal }) => client.jobs.readText(id, file.path, { signal }).catch(nullFor("invalid_request")),
    enabled: isShown,
    staleTime: Infinity,
  });
  return (
    <section className="card">
      <div className="card-heading">
        <h2>{escapeControls(file.path)}</h2>
        <small>
          {formatBytes(file.size)} · <Age time={file.updated_at} />
        </small>
        <DownloadButton path={file.path} read={() => client.jobs.readFile(id, file.path)} />
      </div>
      {isShown ? (
        <Loaded query={query}>{(read) => <FileLines text={read?.text ?? null} />}</Loaded>
      ) : (
        <Empty icon={Files} title="This file is too large to show">
          <p>Download it to open it.</p>
        </Empty>
      )}
    </section>
  );
}
