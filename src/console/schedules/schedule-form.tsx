import { useQuery } from "@tanstack/react-query";
import { Trash2 } from "lucide-react";
import { type ReactNode, useId, useState } from "react";
import { Link } from "wouter";
import { navigate } from "wouter/use-browser-location";
import type { CreateJob, ScheduleView } from "../../client/index.ts";
import { AgentFields, readAgentFields } from "../jobs/job-fields.tsx";
import { client, nullFor, useAction } from "../service.ts";
import { Button } from "../ui/button.tsx";
import { DialogButton } from "../ui/dialog.tsx";
import { Field, Form, type Values } from "../ui/form.tsx";
import { PageHeading } from "../ui/page.tsx";
import { ErrorMessage, Loaded, NotFound } from "../ui/states.tsx";
import { urls } from "../urls.ts";
import { describeRule } from "./rule.ts";

const toList = (): void => navigate(urls.schedules);

export function EditSchedule({ name }: { name: string }): ReactNode {
  const query = useQuery({
    queryKey: ["schedule", name],
    queryFn: ({ signal }) => client.schedules.get(name, { signal }),
    gcTime: 0,
  });
  return (
    <Loaded
      query={query}
      missing={<NotFound title="There is no such schedule" back={["All schedules", urls.schedules]} />}
    >
      {(schedule) => <ScheduleForm schedule={schedule} />}
    </Loaded>
  );
}

/** Saves the schedule. A setting that the form has no field for, such as files, stays as it is. */
async function saveSchedule(schedule: ScheduleView | undefined, values: Values): Promise<void> {
  const { name = schedule?.name ?? "", cron = "", timezone, overlap, prompt = schedule?.job.prompt } = values;
  if (!schedule && (await client.schedules.get(name).catch(nullFor("not_found")))) {
    throw new Error("There is a schedule with this name already. Choose another, or edit that one.");
  }
  const job = { ...schedule?.job, ...readAgentFields(values), prompt } as CreateJob;
  await client.schedules.set(name, { cron, timezone, overlap: overlap === "allow" ? "allow" : "skip", job });
}

export function ScheduleForm({ schedule }: { schedule?: ScheduleView }): ReactNode {
  const job = schedule?.job as CreateJob | undefined;
  const save = useAction((values: Values) => saveSchedule(schedule, values), toList);
  const { prompt = "" } = job ?? {};
  return (
    <div className="stack narrow">
      <PageHeading title={schedule?.name ?? "New schedule"} breadcrumbs={[["Schedules", urls.schedules]]}>
        {schedule && (
          <DialogButton
            icon={Trash2}
            label="Delete"
            title="Delete this schedule?"
            action="Delete"
            isDangerous
            submit={() => client.schedules.remove(schedule.name).then(toList)}
          >
            <p>It starts no more jobs. Those that it has started stay.</p>
          </DialogButton>
        )}
      </PageHeading>
      <Form className="card padded stack" isBusy={save.isPending} onValues={save.mutate}>
        {!schedule && (
          <Field label="Name" hint="Letters, digits and . _ @ -">
            <input name="name" required placeholder="morning-report" />
          </Field>
        )}
        <RuleFields schedule={schedule} />
        {typeof prompt === "string" ? (
          <Field label="Task">
            <textarea name="prompt" rows={5} required defaultValue={prompt} placeholder="What should each job do?" />
          </Field>
        ) : (
          <p className="muted">Its task is made of content blocks, and stays as it is. Change it through the API.</p>
        )}
        <AgentFields given={job} />
        <ErrorMessage error={save.error} />
        <div className="buttons end">
          <Link className="button" href={urls.schedules}>
            Go back
          </Link>
          <Button type="submit" className="primary">
            Save
          </Button>
        </div>
      </Form>
    </div>
  );
}

function RuleFields({ schedule }: { schedule: ScheduleView | undefined }): ReactNode {
  const zonesId = useId();
  const [cron, setCron] = useState(schedule?.cron ?? "0 7 * * 1-5");
  const timezone = schedule?.timezone ?? Intl.DateTimeFormat().resolvedOptions().timeZone;
  return (
    <div className="columns">
      <Field label="Cron rule" hint={describeRule(cron) ?? "Minute, hour, day, month and day of the week"}>
        <input className="code" name="cron" required value={cron} onChange={({ target }) => setCron(target.value)} />
      </Field>
      <Field label="Time zone">
        <input name="timezone" required list={zonesId} defaultValue={timezone} />
      </Field>
      <Field label="If the last job has not finished">
        <select name="overlap" defaultValue={schedule?.overlap}>
          <option value="skip">Skip this run</option>
          <option value="allow">Start another</option>
        </select>
      </Field>
      <datalist id={zonesId}>
        {Intl.supportedValuesOf("timeZone").map((zone) => (
          <option key={zone} value={zone} />
        ))}
      </datalist>
    </div>
  );
}
