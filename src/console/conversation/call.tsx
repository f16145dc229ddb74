import { Brain, FileText, GitBranch, Globe, History, type LucideIcon, Scissors, Wrench } from "lucide-react";
import type { ReactNode } from "react";
import { Link } from "wouter";
import type { Block, EventData, Status } from "../../client/index.ts";
import { formatCount } from "../../util/format.ts";
import { useJob } from "../job/live-job.ts";
import { StatusBadge } from "../jobs/status.tsx";
import { OPERATIONS, VersionDiff } from "../memory/version-diff.tsx";
import { Fold } from "../ui/fold.tsx";
import { escapeControls } from "../ui/plain.tsx";
import { Spinner } from "../ui/states.tsx";
import { urls } from "../urls.ts";
import { Content, Input } from "./blocks.tsx";
import { type CallDetails, summarizeInput } from "./calls.ts";

const EDITOR = "str_replace_based_edit_tool";

const ICONS = new Map<string, LucideIcon>([
  ["memory", Brain],
  [EDITOR, FileText],
  ["delegate", GitBranch],
  ["recall", History],
  ["web_search", Globe],
  ["web_fetch", Globe],
]);

interface Props {
  id: string;
  use: Block;
  details: CallDetails;
  /** Holds the job's status if the call is in the job's latest step. */
  status: Status | undefined;
}

export function Call({ id, use, details, status }: Props): ReactNode {
  const { result, clearedAt, called, decided, finished, changes } = details;
  const name = String(use.name);
  const Icon = ICONS.get(name) ?? Wrench;
  const isOpen = !result && !finished && use.type === "tool_use";
  const summary = (
    <>
      <Icon />
      <strong>{name === EDITOR ? "editor" : escapeControls(name)}</strong>
      <code className="preview">{escapeControls(summarizeInput(use.input))}</code>
      {decided && <span className="badge neutral">{decided.decision === "approve" ? "Approved" : "Denied"}</span>}
      {isFailure(details) && decided?.decision !== "deny" && <span className="badge red">Error</span>}
      {isOpen && status === "running" && <Spinner />}
      {isOpen && status === "paused" && <span className="badge amber">Waiting</span>}
      {clearedAt !== undefined && (
        <span className="cleared-note">
          <Scissors /> Cleared at step {formatCount(clearedAt)}
        </span>
      )}
    </>
  );
  return (
    <>
      <Fold id={id} className={clearedAt === undefined ? "call" : "call cleared"} summary={summary}>
        <p className="label">Input</p>
        <Input input={use.input} />
        <p className="label">
          Result{clearedAt !== undefined && `, which the model has not seen since step ${formatCount(clearedAt)}`}
        </p>
        {result ? <Content content={result.content} /> : <p className="muted">{whyNoResult(use, details)}</p>}
      </Fold>
      {called?.child_id && <Child id={called.child_id} />}
      {changes.map((change) => (
        <MemoryChange key={change.version_id} change={change} />
      ))}
    </>
  );
}

/** A server tool reports a failure by the type of its result's content. */
function isFailure({ result, finished }: CallDetails): boolean {
  const type = (result?.content as Block | undefined)?.type;
  return Boolean(result?.is_error ?? finished?.is_error) || String(type).endsWith("_error");
}

function whyNoResult({ type }: Block, { finished }: CallDetails): string {
  if (type !== "tool_use") return "The API runs this call itself, and gives its result in a later step.";
  return finished ? "It has finished. Its result shows when the step's other calls have too." : "There is none yet.";
}

function Child({ id }: { id: string }): ReactNode {
  const { data: child } = useJob(id);
  return (
    <p className="row attached child">
      <Link href={urls.job(id)}>Child job{child && ` of the agent ${child.agent}`}</Link>
      {child && <StatusBadge job={child} />}
    </p>
  );
}

function MemoryChange({ change }: { change: EventData["memory.changed"] }): ReactNode {
  const { store: memoryName, path, operation, version_id } = change;
  return (
    <div className="attached card">
      <p className="change-heading">
        <span className="key memory">{OPERATIONS[operation]} in memory</span>
        <Link href={urls.store(memoryName, "history", { path })}>{escapeControls(path)}</Link>
      </p>
      <VersionDiff memoryName={memoryName} id={version_id} firstLines={6} />
    </div>
  );
}
