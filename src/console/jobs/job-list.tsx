import { Inbox, Plus, SearchX } from "lucide-react";
import type { ReactNode } from "react";
import { Link } from "wouter";
import type { JobQuery, JobView } from "../../client/index.ts";
import { PauseQueueButton } from "../queue-pause.tsx";
import { client } from "../service.ts";
import { PageHeading } from "../ui/page.tsx";
import { type Paged, usePaged } from "../ui/paged.tsx";
import { Empty, Loaded } from "../ui/states.tsx";
import { urls, useQueryParams } from "../urls.ts";
import { FILTERS, JobFilters } from "./job-filters.tsx";
import { JobTable } from "./job-table.tsx";

export function useJobs(filter: JobQuery): Paged<JobView> {
  return usePaged(["jobs", filter], (options) => client.jobs.list({ ...filter, ...options }));
}

export function JobList(): ReactNode {
  const query = useQueryParams();
  const filter = Object.fromEntries(FILTERS.flatMap((name) => (query[name] ? [[name, query[name]]] : [])));
  // The jobs are read as two lists, so that one that has waited for days is still on top.
  const waiting = useJobs({ ...filter, waits_for_person: true });
  const others = useJobs({ ...filter, waits_for_person: false });
  const isFiltered = Object.keys(filter).length > 0;

  return (
    <>
      <PageHeading title="Jobs">
        <PauseQueueButton />
        <Link className="button primary" href={urls.newJob}>
          <Plus /> New job
        </Link>
      </PageHeading>
      <JobFilters filter={filter} />
      <Loaded query={waiting}>
        {(first) => (
          <Loaded query={others}>
            {(rest) => (
              <>
                {first.length > 0 && (
                  <section className="card waiting">
                    <h2 className="card-heading">Waiting for you</h2>
                    <JobTable label="Waiting for you" jobs={first} />
                    {waiting.more}
                  </section>
                )}
                {rest.length > 0 && (
                  <section className="card">
                    <JobTable label="Jobs" jobs={rest} />
                    {others.more}
                  </section>
                )}
                {first.length + rest.length === 0 && (isFiltered ? <NoMatch /> : <NoJobs />)}
              </>
            )}
          </Loaded>
        )}
      </Loaded>
    </>
  );
}

function NoMatch(): ReactNode {
  return (
    <Empty icon={SearchX} title="No job fits these filters">
      <Link className="button" href={urls.jobs()}>
        Show all jobs
      </Link>
    </Empty>
  );
}

function NoJobs(): ReactNode {
  return (
    <Empty icon={Inbox} title="No jobs yet">
      <p>
        <Link href={urls.newJob}>Start one here</Link>, or from a terminal. It shows up as soon as it is stored.
      </p>
      <code className="command">longhaul run "Summarize these notes" --file notes/</code>
    </Empty>
  );
}
