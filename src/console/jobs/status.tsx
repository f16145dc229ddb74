import { Ban, Check, Clock, GitBranch, Hand, LoaderCircle, type LucideIcon, X } from "lucide-react";
import type { ReactNode } from "react";
import { goesOn, type JobView, type Pause, type Status } from "../../client/index.ts";

type Appearance = [label: string, tone: string, icon: LucideIcon];

export const STATUSES: Record<Status, Appearance> = {
  queued: ["Queued", "neutral", Clock],
  running: ["Running", "blue", LoaderCircle],
  paused: ["Paused", "amber", Hand],
  completed: ["Completed", "green", Check],
  failed: ["Failed", "red", X],
  cancelled: ["Cancelled", "neutral", Ban],
};

export const PAUSES: Record<Pause["reason"], string> = {
  approval: "Needs approval",
  unknown_outcome: "Outcome unknown",
  limit: "At its limit",
  provider: "Provider problem",
  children: "Child needs you",
  stuck: "Stuck",
};

function appearanceOf(job: JobView): Appearance {
  if (!job.pause) return STATUSES[job.status];
  return goesOn(job) ? ["Waits for children", "blue", GitBranch] : [PAUSES[job.pause.reason], "amber", Hand];
}

export function StatusBadge({ job }: { job: JobView }): ReactNode {
  const [label, tone, Icon] = appearanceOf(job);
  return (
    <span className={`badge ${tone}`}>
      <Icon className={job.status === "running" ? "spinner" : undefined} /> {label}
    </span>
  );
}
