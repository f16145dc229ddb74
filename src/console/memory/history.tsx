import { Undo2 } from "lucide-react";
import type { ReactNode } from "react";
import { Link } from "wouter";
import type { VersionView } from "../../client/index.ts";
import { formatCount } from "../../util/format.ts";
import { client } from "../service.ts";
import { DialogButton } from "../ui/dialog.tsx";
import { usePaged } from "../ui/paged.tsx";
import { visible } from "../ui/plain.tsx";
import { Loaded } from "../ui/states.tsx";
import { Age, formatTime } from "../ui/time.tsx";
import { places } from "../urls.ts";
import { LOOK_MS } from "./queries.ts";
import { OPERATIONS, VersionDiff } from "./version-diff.tsx";

const TONES = { create: "green", update: "blue", delete: "red", rename: "neutral", restore: "purple" };

interface Props {
  store: string;
  filter: { path?: string; job_id?: string };
  empty: ReactNode;
  /** Stands above the versions, if there are any. */
  children?: ReactNode;
}

/** Versions, newest first, each with its diff and its author. */
export function History({ store, filter, empty, children }: Props): ReactNode {
  const paged = usePaged(
    ["versions", store, filter],
    (options) => client.memory.versions(store, { ...filter, ...options }),
    {
      limit: 15,
      everyMs: LOOK_MS,
    },
  );
  // Among one job's versions, the newest of a path may have been replaced since.
  const isCurrent = (version: VersionView, all: VersionView[]): boolean =>
    !filter.job_id && all.find(({ path }) => path === version.path) === version;
  return (
    <Loaded query={paged} missing={empty}>
      {(versions) =>
        versions.length === 0 ? (
          empty
        ) : (
          <>
            {children}
            <ol className="stack versions" aria-label="Versions">
              {versions.map((version) => (
                <Version key={version.id} store={store} version={version} isCurrent={isCurrent(version, versions)} />
              ))}
            </ol>
            {paged.more}
          </>
        )
      }
    </Loaded>
  );
}

function Version({
  store,
  version,
  isCurrent,
}: {
  store: string;
  version: VersionView;
  isCurrent: boolean;
}): ReactNode {
  const { id, path, operation, removed, erased, renamed_from, renamed_to, created_at } = version;
  return (
    <li className="card">
      <div className="card-heading">
        <span className={`badge ${TONES[operation]}`}>{OPERATIONS[operation]}</span>
        <Link className="path" href={places.store(store, removed ? "history" : "file", { path })}>
          {visible(path)}
        </Link>
        <small>
          {renamed_from && `from ${visible(renamed_from)} `}
          {renamed_to && `to ${visible(renamed_to)} `}
          <Author version={version} /> · <Age time={created_at} />
        </small>
        {isCurrent && !removed && <span className="badge neutral">Current</span>}
        {!isCurrent && !removed && !erased && (
          <DialogButton
            label={[<Undo2 key="icon" />, "Restore"]}
            className="small"
            title="Restore this version?"
            action="Restore"
            submit={() => client.memory.restore(store, { version_id: id })}
          >
            <p>
              <code>{visible(path)}</code> gets back the content that it had on {formatTime(created_at)}. The history
              keeps every version.
            </p>
          </DialogButton>
        )}
      </div>
      {erased ? <p className="diff-note">Its content has been erased.</p> : <VersionDiff store={store} id={id} />}
    </li>
  );
}

function Author({ version: { author, job_id, step } }: { version: VersionView }): ReactNode {
  if (author !== "job" || !job_id)
    return author === "disk" ? "by a hand edit in the folder" : "through the API or the console";
  return (
    <>
      by{" "}
      <Link href={places.step(job_id, step)} title={job_id}>
        job …{job_id.slice(-6)}, step {formatCount(step ?? 0)}
      </Link>
    </>
  );
}
