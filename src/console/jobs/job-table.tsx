import type { ReactNode } from "react";
import { Link } from "wouter";
import type { JobView } from "../../client/index.ts";
import { formatCount } from "../../util/format.ts";
import { formatCost } from "../format.ts";
import { Age } from "../ui/time.tsx";
import { urls } from "../urls.ts";
import { StatusBadge } from "./status.tsx";

export function JobTable({ label, jobs }: { label: string; jobs: JobView[] }): ReactNode {
  return (
    <table className="table jobs" aria-label={label}>
      <thead>
        <tr>
          <th>Status</th>
          <th>Job</th>
          <th>Agent</th>
          <th className="number">Steps</th>
          <th className="number">Cost</th>
          <th className="number">Created</th>
        </tr>
      </thead>
      <tbody>
        {jobs.map((job) => (
          <tr key={job.id}>
            <td>
              <StatusBadge job={job} />
            </td>
            <td className="main">
              <Link className="row-link" href={urls.job(job.id)}>
                {job.title}
              </Link>
              <small>
                <code>{job.id}</code>
                {originOf(job)}
              </small>
            </td>
            <td>{job.agent}</td>
            <td className="number" data-unit={job.steps === 1 ? "step" : "steps"}>
              {formatCount(job.steps)}
            </td>
            <td className="number">{formatCost(job.cost_usd)}</td>
            <td className="number muted">
              <Age time={job.created_at} />
            </td>
          </tr>
        ))}
      </tbody>
    </table>
  );
}

function originOf({ parent_id, forked_from, schedule }: JobView): string {
  if (parent_id) return " · child";
  if (forked_from) return ` · fork after step ${formatCount(forked_from.step)}`;
  return schedule ? ` · schedule ${schedule}` : "";
}
