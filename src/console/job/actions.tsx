import { Ban, GitFork, Play, Trash2 } from "lucide-react";
import type { ReactNode } from "react";
import { navigate } from "wouter/use-browser-location";
import type { JobView, Pause } from "../../client/index.ts";
import { LimitFields, readLimits } from "../jobs/job-fields.tsx";
import { client } from "../service.ts";
import { DialogButton, type DialogProps } from "../ui/dialog.tsx";
import { Field, numberOf, textOf } from "../ui/form.tsx";
import { urls } from "../urls.ts";

const endsByResume = ({ reason }: Pause): boolean => reason === "limit" || reason === "provider";

/** The service also takes a resume while a call waits for a decision, but the job would only pause again. */
function canResume({ status, pause }: JobView): boolean {
  if (!pause) return status === "failed" || status === "cancelled";
  return endsByResume(pause) || Boolean(pause.paused_children?.some((child) => endsByResume(child.pause)));
}

export function JobActions({ job }: { job: JobView }): ReactNode {
  return (
    <>
      {canResume(job) && <DialogButton icon={Play} label="Resume" className="primary" {...resumeDialog(job)} />}
      <DialogButton icon={GitFork} label="Fork" {...forkDialog(job, job.steps)} />
      {job.finished_at ? (
        <DialogButton key="erase" icon={Trash2} label="Erase" {...eraseDialog(job)} />
      ) : (
        <DialogButton key="cancel" icon={Ban} label="Cancel" {...cancelDialog(job)} />
      )}
    </>
  );
}

function resumeDialog({ id, limits, model, pause }: JobView): DialogProps {
  return {
    title: "Resume this job",
    action: "Resume",
    submit: (values) =>
      client.jobs.resume(id, {
        limits: readLimits(values),
        model: textOf(values.model),
        max_tokens: numberOf(values.max_tokens),
      }),
    children: (
      <>
        <p>
          It goes on where it stopped.{" "}
          {pause?.reason === "limit" && "Raise the limit that it reached, or it pauses again at once."}
        </p>
        <LimitFields given={limits} defaults={limits} />
        <div className="columns">
          <Field label="Model">
            <input name="model" placeholder={model} />
          </Field>
          <Field label="Token limit of a response">
            <input name="max_tokens" type="number" min="1" placeholder="As before" />
          </Field>
        </div>
      </>
    ),
  };
}

export function forkDialog({ id, steps, memory }: JobView, step: number): DialogProps {
  return {
    title: "Fork this job",
    action: "Fork",
    async submit(values) {
      const request = { step: Number(values.step), prompt: textOf(values.prompt), memory: textOf(values.memory) };
      navigate(urls.job((await client.jobs.fork(id, request)).id));
    },
    children: (
      <>
        <p>
          A new job goes on after that step, with the history and the files as they were then. This one is untouched.
        </p>
        <div className="columns">
          <Field label="After step" hint="0 starts again from the task.">
            <input name="step" type="number" min="0" max={steps} defaultValue={step} required />
          </Field>
          <Field label="Memory store" hint="Memory is not rewound. Name another store to keep the two apart.">
            <input name="memory" placeholder={memory || "None"} />
          </Field>
        </div>
        <Field label="New instruction" hint="Needed after a step that gave the final answer.">
          <textarea name="prompt" rows={3} />
        </Field>
      </>
    ),
  };
}

function cancelDialog({ id }: JobView): DialogProps {
  return {
    title: "Cancel this job?",
    action: "Cancel the job",
    isDangerous: true,
    submit: () => client.jobs.cancel(id),
    children: <p>It stops, and so do its children. Its history stays, and you can resume it later.</p>,
  };
}

function eraseDialog({ id }: JobView): DialogProps {
  return {
    title: "Erase this job?",
    action: "Erase for good",
    isDangerous: true,
    submit: () => client.jobs.erase(id).then(() => navigate(urls.jobs(), { replace: true })),
    children: <p>Its history, its files and its children are erased for good. What it wrote to memory stays.</p>,
  };
}
