import { Check, CircleAlert, Hand, X } from "lucide-react";
import type { ReactNode } from "react";
import { Link } from "wouter";
import { goesOn, type JobView, type Pause } from "../../client/index.ts";
import { Input } from "../conversation/blocks.tsx";
import { asJson } from "../format.ts";
import { PAUSES } from "../jobs/status.tsx";
import { client, useChange } from "../service.ts";
import { Fold } from "../ui/fold.tsx";
import { Form, textIn } from "../ui/form.tsx";
import { Markdown } from "../ui/markdown.tsx";
import { Plain, visible } from "../ui/plain.tsx";
import { Problem } from "../ui/states.tsx";
import { places } from "../urls.ts";

/** What a person who opens a job wants first: what it needs, why it failed, or its result. */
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
      <section className="callout red">
        <h2>
          <CircleAlert /> Failed <code>{error.code}</code>
        </h2>
        <p>{visible(error.message)}</p>
      </section>
    );
  }
  if (!result) return null;
  const summary = (
    <>
      <strong>Result</strong> <span className="preview">{visible(result.slice(0, 300))}</span>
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
    <section className="callout amber">
      <h2>
        <Hand /> {PAUSES[pause.reason]}
        {agent && <Link href={places.job(id)}>in a child job of the agent {agent}</Link>}
      </h2>
      {pause.reason !== "approval" && <p>{visible(pause.message)}</p>}
      {pause.calls?.map((call) => (
        <Decision key={call.tool_use_id} id={id} call={call} approval={mayHaveRun ? "Run it again" : "Approve"} />
      ))}
    </section>
  );
}

interface DecisionProps {
  id: string;
  call: NonNullable<Pause["calls"]>[number];
  approval: string;
}

function Decision({ id, call: { tool_use_id, name, input }, approval }: DecisionProps): ReactNode {
  const decide = useChange((choice: { decision: "approve" | "deny"; message?: string }) =>
    client.jobs.decide(id, { tool_use_id, ...choice }),
  );
  const isBusy = decide.isPending || decide.isSuccess;
  // Enter in the field denies, since its words go only with a denial.
  return (
    <Form
      className="card padded stack decision"
      isBusy={isBusy}
      onValues={({ message }) => decide.mutate({ decision: "deny", message: textIn(message) })}
    >
      <h3>
        <code>{visible(name)}</code>
      </h3>
      <Input input={input} />
      <Problem error={decide.error} />
      <div className="buttons">
        <button
          type="button"
          className="button primary"
          onClick={() => isBusy || decide.mutate({ decision: "approve" })}
        >
          <Check /> {approval}
        </button>
        <button type="submit" className="button">
          <X /> Deny
        </button>
        <input name="message" aria-label="Reason for denying" placeholder="If you deny it, tell the agent why" />
      </div>
    </Form>
  );
}
