import { Play } from "lucide-react";
import { type ReactNode, useState } from "react";
import { Link } from "wouter";
import { navigate } from "wouter/use-browser-location";
import { client, useAction } from "../service.ts";
import { Button } from "../ui/button.tsx";
import { Field, Form, type Values } from "../ui/form.tsx";
import { PageHeading } from "../ui/page.tsx";
import { ErrorMessage } from "../ui/states.tsx";
import { urls } from "../urls.ts";
import { FilePicker, type Picked, readPicked } from "./file-picker.tsx";
import { AgentFields, readAgentFields } from "./job-fields.tsx";

export function NewJob(): ReactNode {
  const [picked, setPicked] = useState<Picked>(new Map());
  const create = useAction(
    async (values: Values) =>
      client.jobs.create({ prompt: values.prompt ?? "", files: await readPicked(picked), ...readAgentFields(values) }),
    ({ id }) => navigate(urls.job(id)),
  );
  return (
    <div className="stack narrow">
      <PageHeading title="New job" breadcrumbs={[["Jobs", urls.jobs()]]} />
      <Form className="card padded stack" isBusy={create.isPending} onValues={create.mutate}>
        <Field label="Task">
          <textarea name="prompt" rows={6} required placeholder="What should the agent do?" />
        </Field>
        <FilePicker picked={picked} onChange={setPicked} />
        <AgentFields />
        <ErrorMessage error={create.error} />
        <div className="buttons end">
          <Link className="button" href={urls.jobs()}>
            Go back
          </Link>
          <Button type="submit" className="primary">
            <Play /> Start the job
          </Button>
        </div>
      </Form>
    </div>
  );
}
