import { GitBranch } from "lucide-react";
import type { ReactNode } from "react";
import { Link } from "wouter";
import type { JobView } from "../../client/index.ts";
import { formatCount } from "../../util/format.ts";
import { Conversation } from "../conversation/conversation.tsx";
import { formatCost, formatDuration } from "../format.ts";
import { useJobs } from "../jobs/job-list.tsx";
import { JobTable } from "../jobs/job-table.tsx";
import { StatusBadge } from "../jobs/status.tsx";
import { Copyable } from "../ui/copy.tsx";
import { Facts, type NavLink, PageHeading, Tabs } from "../ui/page.tsx";
import { Empty, Loaded, NotFound } from "../ui/states.tsx";
import { Age } from "../ui/time.tsx";
import { type JobTab, urls } from "../urls.ts";
import { JobActions } from "./actions.tsx";
import { JobDetails } from "./details.tsx";
import { JobMemory } from "./job-memory.tsx";
import { useJob, useLiveText } from "./live-job.ts";
import { Outcome } from "./outcome.tsx";
import { Workspace } from "./workspace.tsx";

const ALL_JOBS: NavLink = ["Jobs", urls.jobs()];

const TABS: [string, JobTab][] = [
  ["Conversation", ""],
  ["Files", "files"],
  ["Memory", "memory"],
  ["Children", "children"],
  ["Details", "details"],
];

export function JobPage({ id, tab }: { id: string; tab: string | undefined }): ReactNode {
  const missing = (
    <NotFound title="There is no such job" back={["All jobs", urls.jobs()]}>
      It may have been erased, or the address is not complete.
    </NotFound>
  );
  return (
    <Loaded query={useJob(id)} missing={missing}>
      {(job) => <Job job={job} tab={TABS.find(([, known]) => known === tab)?.[1] ?? ""} />}
    </Loaded>
  );
}

function Job({ job, tab }: { job: JobView; tab: JobTab }): ReactNode {
  const liveText = useLiveText(job);
  const { id, parent_id } = job;
  const breadcrumbs: NavLink[] = parent_id ? [ALL_JOBS, ["Parent job", urls.job(parent_id)]] : [ALL_JOBS];
  return (
    <>
      <PageHeading title={job.title} breadcrumbs={breadcrumbs} subtitle={<Subtitle job={job} />}>
        <JobActions job={job} />
      </PageHeading>
      <Outcome job={job} />
      <Facts className="card figures" facts={factsOf(job)} />
      <Tabs label="Job" tabs={TABS.map(([name, to]) => [name, urls.job(id, to)])} current={urls.job(id, tab)} />
      {tab === "" && <Conversation job={job} liveText={liveText} />}
      {tab === "files" && <Workspace job={job} />}
      {tab === "memory" && <JobMemory job={job} />}
      {tab === "children" && <Children id={id} />}
      {tab === "details" && <JobDetails job={job} />}
    </>
  );
}

function Subtitle({ job }: { job: JobView }): ReactNode {
  const { forked_from: fork, schedule, run_at } = job;
  return (
    <>
      <span role="status">
        <StatusBadge job={job} />
      </span>
      <Copyable text={job.id} what="the job's id" />
      <span>
        Created <Age time={job.created_at} />
      </span>
      {run_at && Date.parse(run_at) > Date.now() && (
        <span>
          Starts <Age time={run_at} />
        </span>
      )}
      {fork && <Link href={urls.step(fork.job_id, fork.step)}>Forked after step {formatCount(fork.step)}</Link>}
      {schedule && <Link href={urls.jobs({ schedule })}>Schedule {schedule}</Link>}
    </>
  );
}

function factsOf({ limits, context, memory, ...job }: JobView): Record<string, ReactNode> {
  const beside = (value: string, note: string | false): ReactNode => (
    <>
      {value} {note && <small>{note}</small>}
    </>
  );
  return {
    Steps: beside(formatCount(job.steps), !!limits.max_steps && `of ${formatCount(limits.max_steps)}`),
    Cost: beside(formatCost(job.cost_usd), !!limits.max_cost_usd && `of $${formatCount(limits.max_cost_usd)}`),
    Context: beside(formatCount(context.input_tokens), context.windows > 1 ? `in window ${context.windows}` : "tokens"),
    "Running time": formatDuration(job.running_seconds),
    Agent: <Link href={urls.jobs({ agent: job.agent })}>{job.agent}</Link>,
    Model: job.model,
    "Memory store": memory ? <Link href={urls.store(memory)}>{memory}</Link> : "None",
  };
}

function Children({ id }: { id: string }): ReactNode {
  const children = useJobs({ parent_id: id });
  const empty = (
    <Empty icon={GitBranch} title="This job has no children">
      <p>
        An agent that lists <code>subagents</code> can delegate a task, and each one becomes a job here.
      </p>
    </Empty>
  );
  return (
    <Loaded query={children} empty={empty}>
      {(jobs) => (
        <div className="card">
          <JobTable label="Children" jobs={jobs} />
          {children.more}
        </div>
      )}
    </Loaded>
  );
}
