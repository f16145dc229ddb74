import { ArrowDownToLine, ArrowUpToLine, SendHorizontal } from "lucide-react";
import { type ReactNode, useState } from "react";
import { goesOn, type JobView } from "../../client/index.ts";
import { counted } from "../../util/format.ts";
import { StatusBadge } from "../jobs/status.tsx";
import { client, useChange } from "../service.ts";
import { Form } from "../ui/form.tsx";
import { Problem } from "../ui/states.tsx";

interface Props {
  job: JobView;
  onGoTo(step: number): void;
  onEnd(): void;
}

/** It stays in sight, so that a message or a jump needs no scrolling first. */
export function BottomBar({ job, onGoTo, onEnd }: Props): ReactNode {
  const [words, setWords] = useState("");
  const say = useChange(
    () => client.jobs.say(job.id, words),
    () => {
      setWords("");
      onEnd();
    },
  );
  const toTop = (): void => scrollTo(0, 0);
  return (
    <div className="bottom-bar">
      <Problem error={say.error} />
      {job.pending_messages > 0 && (
        <p className="bar-note" role="status">
          {counted(job.pending_messages, "message waits", "messages wait")} for the job's next step.
        </p>
      )}
      <Form className="composer" isBusy={say.isPending} onValues={() => words.trim() && say.mutate()}>
        <textarea
          rows={1}
          required
          aria-label="Message"
          placeholder={job.finished_at ? "Continue with a message" : "Steer it with a message"}
          value={words}
          onChange={({ target }) => setWords(target.value)}
        />
        <button type="submit" className="button" title="Ctrl-Enter or Cmd-Enter">
          <SendHorizontal /> Send
        </button>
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
        <button type="button" className="button" aria-label="Go to the top" title="Go to the top" onClick={toTop}>
          <ArrowUpToLine />
        </button>
        <button type="button" className="button" onClick={onEnd}>
          <ArrowDownToLine /> Latest
        </button>
      </div>
    </div>
  );
}
