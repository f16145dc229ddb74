import { Play } from "lucide-react";
import { type ReactNode, useState } from "react";
import { Link } from "wouter";
import { navigate } from "wouter/use-browser-location";
import { client, useChange } from "../service.ts";
import { Field, Form, type Values } from "../ui/form.tsx";
import { PageHeading } from "../ui/page.tsx";
import { Problem } from "../ui/states.tsx";
import { places } from "../urls.ts";
import { FilePicker, type Picked, readPicked } from "./file-picker.tsx";
import { AgentFields, choicesIn } from "./job-fields.tsx";

export function NewJob(): ReactNode {
  const [picked, setPicked] = useState<Picked>(new Map());
  const create = useChange(
    async (values: Values) =>
      client.jobs.create({ prompt: values.prompt ?? "", files: await readPicked(picked), ...choicesIn(values) }),
    ({ id }) => navigate(places.job(id)),
  );
  return (
    <div className="narrow">
      <PageHeading title="New job" crumbs={[["Jobs", places.jobs()]]} />
      <Form className="card padded stack" isBusy={create.isPending} onValues={create.mutate}>
        <Field label="Task">
          <textarea name="prompt" rows={6} required placeholder="What should the agent do?" />
        </Field>
        <FilePicker picked={picked} onChange={setPicked} />
        <AgentFields />
        <Problem error={create.error} />
        <div className="buttons end">
          <Link className="button" href={places.jobs()}>
            Go back
          </Link>
          <button type="submit" className="button primary">
            <Play /> Start the job
          </button>
        </div>
      </Form>
    </div>
  );
}
