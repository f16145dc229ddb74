import type { JobEvent, TextDelta } from "../domain/jobs/events.ts";
import type { JobView } from "../domain/jobs/job.ts";
import type { Connection } from "./connection.ts";
import { readFrames } from "./frames.ts";
import { Outage, type WatchOptions } from "./outage.ts";
import { WatchAttempt } from "./watch-attempt.ts";

export interface FollowOptions extends WatchOptions {
  /** Skips the events up to and including this `seq`. By default the caller gets them all. */
  after?: number;
}

export async function* followJob(
  connection: Connection,
  jobPath: string,
  options: FollowOptions,
): AsyncGenerator<JobEvent | TextDelta, void> {
  const outage = new Outage(options);
  for (let after = options.after ?? 0; ; ) {
    try {
      for await (const frame of readFrames(connection, `${jobPath}/events`, after, options)) {
        options.signal?.throwIfAborted();
        outage.end();
        if (frame === "finished") return;
        if (frame === "heartbeat") continue;
        if ("seq" in frame) {
          // A proxy may have dropped `Last-Event-ID`.
          if (frame.seq <= after) continue;
          after = frame.seq;
        }
        yield frame;
      }
    } catch (error) {
      await outage.backOff(error);
    }
  }
}

/** Waits by following events. A request with `?wait` has no heartbeats, so a proxy might cut it off. */
export async function waitForJob(connection: Connection, jobPath: string, options: WatchOptions): Promise<JobView> {
  for (;;) {
    const job = await getJobWithRetries(connection, jobPath, options);
    if (!goesOn(job)) return job;
    for await (const { type } of followJob(connection, jobPath, { ...options, after: job.last_event_seq })) {
      if (type === "job.paused") break;
    }
  }
}

async function getJobWithRetries(connection: Connection, jobPath: string, options: WatchOptions): Promise<JobView> {
  const outage = new Outage(options);
  for (;;) {
    const attempt = new WatchAttempt(connection, options);
    try {
      const request = connection.sendOnce(jobPath, { signal: attempt.signal }, (response) =>
        connection.readJson<JobView>(response),
      );
      const job = await attempt.withIdleTimeout(request).finally(attempt.close);
      outage.end();
      return job;
    } catch (error) {
      await outage.backOff(error);
    }
  }
}

/** Tells whether the job will make progress without anyone's help. */
export function goesOn({ status, pause }: Pick<JobView, "status" | "pause">): boolean {
  if (status === "paused") return pause?.reason === "children" && !pause.paused_children?.length;
  return status === "queued" || status === "running";
}
