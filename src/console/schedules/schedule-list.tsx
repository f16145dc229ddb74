import { CalendarClock, Plus } from "lucide-react";
import type { ReactNode } from "react";
import { Link } from "wouter";
import type { ScheduleView } from "../../client/index.ts";
import { client } from "../service.ts";
import { PageHeading } from "../ui/page.tsx";
import { usePaged } from "../ui/paged.tsx";
import { escapeControls } from "../ui/plain.tsx";
import { Empty, Loaded } from "../ui/states.tsx";
import { Age } from "../ui/time.tsx";
import { urls } from "../urls.ts";
import { describeRule } from "./rule.ts";

export function ScheduleList(): ReactNode {
  const paged = usePaged(["schedules"], (options) => client.schedules.list(options));
  const empty = (
    <Empty icon={CalendarClock} title="No schedules yet">
      <p>
        <Link href={urls.newSchedule}>Make one</Link> for work that comes back, such as a report each morning. Its jobs
        share a memory store, so each can build on the last.
      </p>
    </Empty>
  );
  return (
    <>
      <PageHeading title="Schedules" subtitle="A schedule starts a job on a cron rule.">
        <Link className="button primary" href={urls.newSchedule}>
          <Plus /> New schedule
        </Link>
      </PageHeading>
      <Loaded query={paged} empty={empty}>
        {(schedules) => (
          <div className="card">
            <table className="table" aria-label="Schedules">
              <thead>
                <tr>
                  <th>Schedule</th>
                  <th>Rule</th>
                  <th>Next run</th>
                  <th>Last run</th>
                </tr>
              </thead>
              <tbody>
                {schedules.map((schedule) => (
                  <Row key={schedule.name} schedule={schedule} />
                ))}
              </tbody>
            </table>
            {paged.more}
          </div>
        )}
      </Loaded>
    </>
  );
}

function Row({ schedule }: { schedule: ScheduleView }): ReactNode {
  const { name, cron, timezone, job, next_run_at, blocked_by: blocker } = schedule;
  return (
    <tr>
      <td className="main">
        <Link className="row-link" href={urls.schedule(name)}>
          {name}
        </Link>
        {typeof job.prompt === "string" && <small>{escapeControls(job.prompt.slice(0, 200))}</small>}
      </td>
      <td className="long">
        {describeRule(cron)}
        <small>
          <code>{cron}</code> · {timezone}
        </small>
      </td>
      <td className={blocker ? "long" : undefined} data-label="Next run">
        {blocker && <span className="badge amber">Blocked</span>} <Age time={next_run_at} />
        {blocker && (
          <small>
            Runs are skipped while <Link href={urls.job(blocker.job_id)}>the last job</Link> waits for you.{" "}
            {escapeControls(blocker.message)}
          </small>
        )}
      </td>
      <td className="long" data-label="Last run">
        <LastRun schedule={schedule} />
      </td>
    </tr>
  );
}

function LastRun({ schedule: { name, last_tick: tick, last_job_id } }: { schedule: ScheduleView }): ReactNode {
  if (!tick) return <span className="muted">None yet</span>;
  return (
    <>
      {tick.outcome === "skipped" && <span className="badge amber">Skipped</span>}
      {tick.outcome === "failed" && <span className="badge red">Failed</span>} <Age time={tick.at} />
      {tick.message && <small>{escapeControls(tick.message)}</small>}
      {last_job_id && (
        <small>
          <Link href={urls.job(last_job_id)}>Latest job</Link> ·{" "}
          <Link href={urls.jobs({ schedule: name })}>All its jobs</Link>
        </small>
      )}
    </>
  );
}
