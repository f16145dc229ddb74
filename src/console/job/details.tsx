import type { ReactNode } from "react";
import type { JobView } from "../../client/index.ts";
import { formatCount } from "../../util/format.ts";
import { asJson, formatDuration } from "../format.ts";
import { Fold } from "../ui/fold.tsx";
import { Facts } from "../ui/page.tsx";
import { Plain } from "../ui/plain.tsx";
import { formatTime } from "../ui/time.tsx";

export function JobDetails({ job }: { job: JobView }): ReactNode {
  const { usage, context, limits, metadata } = job;
  const groups: Record<string, Record<string, ReactNode>> = {
    Run: {
      Created: formatTime(job.created_at),
      Started: job.started_at && formatTime(job.started_at),
      Finished: job.finished_at && formatTime(job.finished_at),
      Priority: job.priority,
      "Time limit": limits.max_seconds && formatDuration(limits.max_seconds),
    },
    "Tokens of all its calls": {
      "Input, not cached": formatCount(usage.input_tokens),
      "Read from the cache": formatCount(usage.cache_read_input_tokens),
      "Written to the cache": formatCount(usage.cache_creation_input_tokens),
      Output: formatCount(usage.output_tokens),
    },
    "Its latest request": {
      "Tokens after editing": formatCount(context.input_tokens),
      "Tokens cleared": formatCount(context.cleared_input_tokens),
      "Tool results cleared": formatCount(context.cleared_tool_uses),
      Window: context.windows,
    },
  };
  return (
    <div className="stack">
      <div className="columns roomy">
        {Object.entries(groups).map(([title, facts]) => (
          <section key={title} className="card">
            <h2 className="card-heading">{title}</h2>
            <Facts className="pairs" facts={facts} />
          </section>
        ))}
      </div>
      {Object.keys(metadata).length > 0 && (
        <section className="card padded stack">
          <h2>Metadata</h2>
          <Plain text={asJson(metadata)} />
        </section>
      )}
      <Fold id={`${job.id} json`} summary="The job as the API gives it">
        <Plain text={asJson(job)} />
      </Fold>
    </div>
  );
}
