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
import { type Crumb, Facts, PageHeading, Tabs } from "../ui/page.tsx";
import { Empty, Loaded, Missing } from "../ui/states.tsx";
import { Age } from "../ui/time.tsx";
import { type JobTab, places } from "../urls.ts";
import { JobActions } from "./actions.tsx";
import { JobDetails } from "./details.tsx";
import { JobMemory } from "./job-memory.tsx";
import { useJob, useLiveText } from "./live-job.ts";
import { Outcome } from "./outcome.tsx";
import { Workspace } from "./workspace.tsx";

const ALL_JOBS: Crumb = ["Jobs", places.jobs()];

const TABS: [string, JobTab][] = [
  ["Conversation", ""],
  ["Files", "files"],
  ["Memory", "memory"],
  ["Children", "children"],
  ["Details", "details"],
];

export function JobPage({ id, tab }: { id: string; tab: string | undefined }): ReactNode {
  const missing = (
    <Missing title="There is no such job" back={["All jobs", places.jobs()]}>
      It may have been erased, or the address is not complete.
    </Missing>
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
  const crumbs: Crumb[] = parent_id ? [ALL_JOBS, ["Parent job", places.job(parent_id)]] : [ALL_JOBS];
  return (
    <>
      <PageHeading title={job.title} crumbs={crumbs} lead={<Lead job={job} />}>
        <JobActions job={job} />
      </PageHeading>
      <Outcome job={job} />
      <Facts className="card figures" facts={factsOf(job)} />
      <Tabs label="Job" tabs={TABS.map(([name, to]) => [name, places.job(id, to)])} current={places.job(id, tab)} />
      {tab === "" && <Conversation job={job} liveText={liveText} />}
      {tab === "files" && <Workspace job={job} />}
      {tab === "memory" && <JobMemory job={job} />}
      {tab === "children" && <Children id={id} />}
      {tab === "details" && <JobDetails job={job} />}
    </>
  );
}

function Lead({ job }: { job: JobView }): ReactNode {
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
      {fork && <Link href={places.step(fork.job_id, fork.step)}>Forked after step {formatCount(fork.step)}</Link>}
      {schedule && <Link href={places.jobs({ schedule })}>Schedule {schedule}</Link>}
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
    Agent: <Link href={places.jobs({ agent: job.agent })}>{job.agent}</Link>,
    Model: job.model,
    "Memory store": memory ? <Link href={places.store(memory)}>{memory}</Link> : "None",
  };
}

function Children({ id }: { id: string }): ReactNode {
  const children = useJobs({ parent_id: id });
  return (
    <Loaded query={children}>
      {(jobs) =>
        jobs.length > 0 ? (
          <div className="card">
            <JobTable label="Children" jobs={jobs} />
            {children.more}
          </div>
        ) : (
          <Empty icon={GitBranch} title="This job has no children">
            <p>
              An agent that lists <code>subagents</code> can delegate a task, and each one becomes a job here.
            </p>
          </Empty>
        )
      }
    </Loaded>
  );
}
