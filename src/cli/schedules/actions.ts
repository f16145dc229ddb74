import type { ScheduleRequest, ScheduleView } from "../../domain/schedule.ts";
import { commandLine } from "../command-line.ts";
import { withClient } from "../connect.ts";
import type { NewJobOptions } from "../jobs/options.ts";
import { requestOf } from "../jobs/request.ts";
import { type JsonOption, note, printJson, printLines, printList, printTable, showTime } from "../output.ts";
import { readSetup } from "../setup.ts";

export function list({ json }: JsonOption): Promise<void> {
  return withClient(async (client) => {
    const schedules = await client.schedules.list().all();
    if (json) return printList(schedules);
    if (schedules.length === 0) note("There are no schedules. `longhaul schedules set` makes one.");
    const rows = schedules.map(({ name, cron, timezone, next_run_at, last_tick: tick, last_job_id }) => {
      const last = tick?.outcome === "created" ? last_job_id : tick && `${tick.outcome}: ${tick.message}`;
      return [name, cron, timezone, showTime(next_run_at), last ?? "-"];
    });
    await printTable(["NAME", "CRON", "TIME ZONE", "NEXT RUN", "LAST TICK"], rows);
    for (const schedule of schedules) noteBlocker(schedule);
  });
}

function noteBlocker({ name, blocked_by: blocker }: ScheduleView): void {
  if (!blocker) return;
  const message = `${name} is blocked: it skips its ticks while its last job is paused (${blocker.reason}). To see why:`;
  note(`${message}\n  ${commandLine("jobs", "show", blocker.job_id)}`, "yellow");
}

type SetOptions = JsonOption & NewJobOptions & Omit<ScheduleRequest, "job">;

export async function set(name: string, prompt: string, options: SetOptions): Promise<void> {
  const { cron, timezone, overlap, json } = options;
  const job = await requestOf(prompt, options, readSetup().settings);
  return withClient(
    async (client, local) => {
      const schedule = await client.schedules.set(name, { cron, timezone, overlap, job });
      const line = `Set ${name} to ${schedule.cron} in ${schedule.timezone}. Its next run is at ${showTime(schedule.next_run_at)}.`;
      await (json ? printJson(schedule) : printLines([line]));
      noteBlocker(schedule);
      if (local) note("No service is running, and a schedule ticks only while one is.");
    },
    { creates: true, configured: true },
  );
}

export function remove(name: string, { json }: JsonOption): Promise<void> {
  return withClient(async (client) => {
    await client.schedules.remove(name);
    return json ? printJson({ deleted: name }) : printLines([`Deleted ${name}. Its jobs stay.`]);
  });
}
