import { ArrowDownToLine, ArrowUpToLine, SendHorizontal } from "lucide-react";
import { type ReactNode, useState } from "react";
import { goesOn, type JobView } from "../../client/index.ts";
import { counted } from "../../util/format.ts";
import { StatusBadge } from "../jobs/status.tsx";
import { client, useAction } from "../service.ts";
import { Button } from "../ui/button.tsx";
import { Form } from "../ui/form.tsx";
import { ErrorMessage } from "../ui/states.tsx";

interface Props {
  job: JobView;
  onGoTo(step: number): void;
  onEnd(): void;
}

/** The bar sticks to the bottom of the screen, so that a message or a jump needs no scrolling first. */
export function BottomBar({ job, onGoTo, onEnd }: Props): ReactNode {
  const [message, setMessage] = useState("");
  const say = useAction(
    () => client.jobs.say(job.id, message),
    () => {
      setMessage("");
      onEnd();
    },
  );
  const toTop = (): void => scrollTo(0, 0);
  return (
    <div className="bottom-bar">
      <ErrorMessage error={say.error} />
      {job.pending_messages > 0 && (
        <p className="bar-note" role="status">
          {counted(job.pending_messages, "message waits", "messages wait")} for the job's next step.
        </p>
      )}
      <Form className="composer" isBusy={say.isPending} onValues={() => message.trim() && say.mutate()}>
        <textarea
          rows={1}
          required
          aria-label="Message"
          placeholder={job.finished_at ? "Continue with a message" : "Steer it with a message"}
          value={message}
          onChange={({ target }) => setMessage(target.value)}
        />
        <Button type="submit" title="Ctrl-Enter or Cmd-Enter">
          <SendHorizontal /> Send
        </Button>
      </Form>
      <div className="buttons">
        {job.pause && !goesOn(job) ? (
          <button type="button" className="badge-button" title="See what it needs" onClick={toTop}>
            <StatusBadge job={job} />
          </button>
        ) : (
          <StatusBadge job={job} />
        )}
        <Form onValues={({ step }) => onGoTo(Number(step))}>
          <input
            name="step"
            type="number"
            min="0"
            max={job.steps}
            required
            aria-label="Go to step"
            placeholder="Step"
          />
        </Form>
        <Button aria-label="Go to the top" title="Go to the top" onClick={toTop}>
          <ArrowUpToLine />
        </Button>
        <Button onClick={onEnd}>
          <ArrowDownToLine /> Latest
        </Button>
      </div>
    </div>
  );
}
