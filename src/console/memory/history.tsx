import { Undo2 } from "lucide-react";
import type { ReactNode } from "react";
import { Link } from "wouter";
import type { VersionView } from "../../client/index.ts";
import { formatCount } from "../../util/format.ts";
import { client } from "../service.ts";
import { DialogButton } from "../ui/dialog.tsx";
import { usePaged } from "../ui/paged.tsx";
import { escapeControls } from "../ui/plain.tsx";
import { Loaded } from "../ui/states.tsx";
import { Age, formatTime } from "../ui/time.tsx";
import { urls } from "../urls.ts";
import { MEMORY_POLL_MS } from "./queries.ts";
import { OPERATIONS, VersionDiff } from "./version-diff.tsx";

const TONES = { create: "green", update: "blue", delete: "red", rename: "neutral", restore: "purple" };

interface Props {
  memoryName: string;
  filter: { path?: string; job_id?: string };
  empty: ReactNode;
  /** The children are shown above the versions, if there are any. */
  children?: ReactNode;
}

/** Lists versions, newest first, each with its diff and its author. */
export function History({ memoryName, filter, empty, children }: Props): ReactNode {
  const paged = usePaged(
    ["versions", memoryName, filter],
    (options) => client.memory.versions(memoryName, { ...filter, ...options }),
    { limit: 15, pollMs: MEMORY_POLL_MS },
  );
  // Among one job's versions, the newest of a path may have been replaced since.
  const isCurrent = (version: VersionView, all: VersionView[]): boolean =>
    !filter.job_id && all.find(({ path }) => path === version.path) === version;
  return (
    <Loaded query={paged} missing={empty} empty={empty}>
      {(versions) => (
        <>
          {children}
          <ol className="stack versions" aria-label="Versions">
            {versions.map((version) => (
              <Version
                key={version.id}
                memoryName={memoryName}
                version={version}
                isCurrent={isCurrent(version, versions)}
              />
            ))}
          </ol>
          {paged.more}
        </>
      )}
    </Loaded>
  );
}

type VersionProps = { memoryName: string; version: VersionView; isCurrent: boolean };

function Version({ memoryName, version, isCurrent }: VersionProps): ReactNode {
  const { id, path, operation, removed, erased, renamed_from, renamed_to, created_at } = version;
  return (
    <li className="card">
      <div className="card-heading">
        <span className={`badge ${TONES[operation]}`}>{OPERATIONS[operation]}</span>
        <Link className="path" href={urls.store(memoryName, removed ? "history" : "file", { path })}>
          {escapeControls(path)}
        </Link>
        <small>
          {renamed_from && `from ${escapeControls(renamed_from)} `}
          {renamed_to && `to ${escapeControls(renamed_to)} `}
          <Author version={version} /> · <Age time={created_at} />
        </small>
        {isCurrent && !removed && <span className="badge neutral">Current</span>}
        {!isCurrent && !removed && !erased && (
          <DialogButton
            icon={Undo2}
            label="Restore"
            className="small"
            title="Restore this version?"
            action="Restore"
            submit={() => client.memory.restore(memoryName, { version_id: id })}
          >
            <p>
              <code>{escapeControls(path)}</code> gets back the content that it had on {formatTime(created_at)}. The
              history keeps every version.
            </p>
          </DialogButton>
        )}
      </div>
      {erased ? (
        <p className="diff-note">Its content has been erased.</p>
      ) : (
        <VersionDiff memoryName={memoryName} id={id} />
      )}
    </li>
  );
}

function Author({ version: { author, job_id, step } }: { version: VersionView }): ReactNode {
  if (author !== "job" || !job_id)
    return author === "disk" ? "by a hand edit in the folder" : "through the API or the console";
  return (
    <>
      by{" "}
      <Link href={urls.step(job_id, step)} title={job_id}>
        job …{job_id.slice(-6)}, step {formatCount(step ?? 0)}
      </Link>
    </>
  );
}
