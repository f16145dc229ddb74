import type { Client } from "../../client/client.ts";
import type { ConnectionChange } from "../../client/outage.ts";
import type { JobView } from "../../domain/jobs/job.ts";
import { repeat, withChildSignal } from "../../util/timing.ts";
import type { Progress } from "./progress.ts";

const REFRESH_MS = 400;
const MAX_CHILDREN = 200;

interface Watching {
  progress: Progress;
  /** Events up to this `seq` are not shown. */
  after: number;
  signal: AbortSignal;
  onConnection(change: ConnectionChange): void;
}

/** Shows the job until it has finished or needs a person, and gives it as it then is. The signal ends it with nothing. */
export async function watchJob(client: Client, id: string, watching: Watching): Promise<JobView | undefined> {
  const { progress, onConnection, signal: leaving } = watching;
  let seen = watching.after;
  const show = async (signal: AbortSignal): Promise<void> => {
    for await (const event of client.jobs.follow(id, { after: seen, signal })) {
      progress.event(event);
      if ("seq" in event) seen = event.seq;
    }
  };
  // Events say nothing of what the job's children do and spend.
  const refresh = async (signal: AbortSignal): Promise<void> => {
    const job = await client.jobs.get(id, { signal });
    const hasChildren = job.pause?.reason === "children";
    const children = hasChildren ? await client.jobs.list({ parent_id: id, limit: MAX_CHILDREN, signal }).all() : [];
    progress.update?.(job, children);
  };

  // Errors of the stream and the refresh are ignored, since the wait below reports the same ones.
  const ignore = (): void => {};
  const refreshing = progress.update && repeat(refresh, { everyMs: REFRESH_MS, onError: ignore });
  try {
    const job = await withChildSignal(leaving, async (watch) => {
      const { signal } = watch;
      const showing = show(signal).catch(ignore);
      return client.jobs.wait(id, { signal, onConnection }).finally(() => {
        watch.abort();
        return showing;
      });
    });
    const missed = client.jobs.events(id, { cursor: String(seen), limit: Math.max(0, job.last_event_seq - seen) });
    for (const event of await missed.all().catch(() => [])) progress.event(event);
    return job;
  } catch (error) {
    if (leaving.aborted) return undefined;
    throw error;
  } finally {
    await refreshing?.stop();
  }
}
