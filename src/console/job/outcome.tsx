import { Check, CircleAlert, Hand, X } from "lucide-react";
import type { ReactNode } from "react";
import { Link } from "wouter";
import { goesOn, type JobView, type Pause } from "../../client/index.ts";
import { Input } from "../conversation/blocks.tsx";
import { asJson } from "../format.ts";
import { PAUSES } from "../jobs/status.tsx";
import { client, useAction } from "../service.ts";
import { Button } from "../ui/button.tsx";
import { Fold } from "../ui/fold.tsx";
import { Form, textOf } from "../ui/form.tsx";
import { Markdown } from "../ui/markdown.tsx";
import { escapeControls, Plain } from "../ui/plain.tsx";
import { ErrorMessage } from "../ui/states.tsx";
import { urls } from "../urls.ts";

/** Shows what a person who opens a job wants first: what it needs, why it failed, or its result. */
export function Outcome({ job }: { job: JobView }): ReactNode {
  const { id, pause, error, result, output } = job;
  if (pause && !goesOn(job)) {
    return (
      <>
        {pause.reason !== "children" && <Waiting id={id} pause={pause} />}
        {pause.paused_children?.map((child) => (
          <Waiting key={child.id} {...child} />
        ))}
      </>
    );
  }
  if (error) {
    return (
      <section className="stack callout red">
        <h2 className="row">
          <CircleAlert /> Failed <code>{error.code}</code>
        </h2>
        <p>{escapeControls(error.message)}</p>
      </section>
    );
  }
  if (!result) return null;
  const summary = (
    <>
      <strong>Result</strong> <span className="preview">{escapeControls(result.slice(0, 300))}</span>
    </>
  );
  return (
    <Fold id={`${id} result`} className="result" summary={summary}>
      {output === null ? <Markdown text={result} /> : <Plain text={asJson(output)} />}
    </Fold>
  );
}

/** `agent` is given for a child's pause. */
function Waiting({ id, pause, agent }: { id: string; pause: Pause; agent?: string }): ReactNode {
  const mayHaveRun = pause.reason === "unknown_outcome";
  return (
    <section className="stack callout amber">
      <h2 className="row">
        <Hand /> {PAUSES[pause.reason]}
        {agent && <Link href={urls.job(id)}>in a child job of the agent {agent}</Link>}
      </h2>
      {pause.reason !== "approval" && <p>{escapeControls(pause.message)}</p>}
      {pause.calls?.map((call) => (
        <Decision key={call.tool_use_id} id={id} call={call} approveLabel={mayHaveRun ? "Run it again" : "Approve"} />
      ))}
    </section>
  );
}

interface DecisionProps {
  id: string;
  call: NonNullable<Pause["calls"]>[number];
  approveLabel: string;
}

function Decision({ id, call: { tool_use_id, name, input }, approveLabel }: DecisionProps): ReactNode {
  const decide = useAction((choice: { decision: "approve" | "deny"; message?: string }) =>
    client.jobs.decide(id, { tool_use_id, ...choice }),
  );
  const isBusy = decide.isPending || decide.isSuccess;
  // Enter in the field denies the call, since the field's message goes only with a denial.
  return (
    <Form
      className="card padded stack decision"
      isBusy={isBusy}
      onValues={({ message }) => decide.mutate({ decision: "deny", message: textOf(message) })}
    >
      <h3>
        <code>{escapeControls(name)}</code>
      </h3>
      <Input input={input} />
      <ErrorMessage error={decide.error} />
      <div className="buttons">
        <Button className="primary" onClick={() => isBusy || decide.mutate({ decision: "approve" })}>
          <Check /> {approveLabel}
        </Button>
        <Button type="submit">
          <X /> Deny
        </Button>
        <input name="message" aria-label="Reason for denying" placeholder="If you deny it, tell the agent why" />
      </div>
    </Form>
  );
}
