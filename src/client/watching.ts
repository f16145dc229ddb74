import type { JobEvent, TextDelta } from "../domain/jobs/events.ts";
import type { JobView } from "../domain/jobs/job.ts";
import type { Connection } from "./connection.ts";
import { readFrames } from "./frames.ts";
import { Outage, type WatchOptions } from "./outage.ts";
import { Line } from "./watch-attempt.ts";

export interface FollowOptions extends WatchOptions {
  /** The `seq` of the last event that the caller has. By default it gets them all. */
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
      await outage.sitOut(error);
    }
  }
}

/** It listens to events and does not use `?wait`, which has no heartbeats to keep a proxy from cutting it off. */
export async function waitForJob(connection: Connection, jobPath: string, options: WatchOptions): Promise<JobView> {
  for (;;) {
    const job = await getWhenBack(connection, jobPath, options);
    if (!goesOn(job)) return job;
    for await (const { type } of followJob(connection, jobPath, { ...options, after: job.last_event_seq })) {
      if (type === "job.paused") break;
    }
  }
}

async function getWhenBack(connection: Connection, jobPath: string, options: WatchOptions): Promise<JobView> {
  const outage = new Outage(options);
  for (;;) {
    const line = new Line(connection, options);
    try {
      const asking = connection.sendOnce(jobPath, { signal: line.signal }, (response) =>
        connection.readJson<JobView>(response),
      );
      const job = await line.unlessSilent(asking).finally(line.close);
      outage.end();
      return job;
    } catch (error) {
      await outage.sitOut(error);
    }
  }
}

/** Whether the job will get further without anyone's help. */
export function goesOn({ status, pause }: Pick<JobView, "status" | "pause">): boolean {
  if (status === "paused") return pause?.reason === "children" && !pause.paused_children?.length;
  return status === "queued" || status === "running";
}
