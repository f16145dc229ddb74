import { GitFork } from "lucide-react";
import { memo, type ReactNode, useDeferredValue } from "react";
import { Link } from "wouter";
import type { JobEvent, MessageView, Status, StepView } from "../../client/index.ts";
import { cacheShare } from "../../domain/model/cache-share.ts";
import { formatCount } from "../../util/format.ts";
import { formatCost, formatShare } from "../format.ts";
import type { LiveText } from "../job/live-job.ts";
import { useSignal } from "../signal.ts";
import { Button } from "../ui/button.tsx";
import { Markdown } from "../ui/markdown.tsx";
import { Spinner } from "../ui/states.tsx";
import { Clock } from "../ui/time.tsx";
import { urls } from "../urls.ts";
import { detailsByCall } from "./calls.ts";
import { Message } from "./message.tsx";
import { Notice } from "./notice.tsx";

interface Props {
  jobId: string;
  step: StepView;
  /** Holds the job's status if this is its latest step. */
  status: Status | undefined;
  onFork(step: number): void;
}

export const Step = memo(function Step({ jobId, step, status, onFork }: Props): ReactNode {
  const detailsOf = detailsByCall(step);
  const number = formatCount(step.step);
  return (
    <div className="step">
      <div className="step-heading">
        <Link href={urls.step(jobId, step.step)} replace>
          {step.step === 0 ? "Start" : `Step ${number}`}
        </Link>
        <StepFigures step={step} />
        <Button className="quiet small" aria-label={`Fork after step ${number}`} onClick={() => onFork(step.step)}>
          <GitFork /> Fork
        </Button>
      </div>
      <div className="stack step-body">
        {inOrder(step).map((entry) =>
          "kind" in entry ? (
            <Message key={`message ${entry.seq}`} jobId={jobId} message={entry} detailsOf={detailsOf} status={status} />
          ) : (
            <Notice key={`event ${entry.seq}`} event={entry} />
          ),
        )}
      </div>
    </div>
  );
});

/** Sorts by time, except that the API's context edits come first, since they happened before the model read. */
function inOrder({ messages, events }: StepView): (MessageView | JobEvent)[] {
  const joined = new Set(events.map(({ type, data }) => type === "message.joined" && data.received_seq));
  const isFirst = ({ type, data }: JobEvent): boolean =>
    type === "context.cleared" || (type === "context.window_opened" && data.reason === "compaction");
  const later = [...messages, ...events.filter((event) => !isFirst(event) && !joined.has(event.seq))];
  return [...events.filter(isFirst), ...later.sort((a, b) => Date.parse(a.created_at) - Date.parse(b.created_at))];
}

function StepFigures({ step: { events, messages } }: { step: StepView }): ReactNode {
  const data = events.find((event) => event.type === "model.responded")?.data;
  const time = (messages[0] ?? events[0])?.created_at;
  return (
    <p className="row">
      {data && (
        <>
          <span>{formatCount(data.context_tokens)} tokens</span>
          <span>{formatShare(cacheShare(data.usage))} cached</span>
          {data.cost_usd !== null && <span>{formatCost(data.cost_usd)}</span>}
        </>
      )}
      {time && <Clock time={time} />}
    </p>
  );
}

/** Stands in for a step that is still being read from the history, or that the model is still writing. */
export function PendingStep(props: { number: number; isStored: boolean; liveText: LiveText }): ReactNode {
  const text = useDeferredValue(useSignal(props.liveText)[props.number]);
  return (
    <div className="step awaited" aria-busy>
      <div className="step-heading">
        <b>{props.number === 0 ? "Start" : `Step ${formatCount(props.number)}`}</b>
        {!props.isStored && (
          <p className="row">
            <Spinner /> {text ? "The model is writing" : "Waiting for the model"}
          </p>
        )}
      </div>
      <div className="stack step-body">{text ? <Markdown text={text} /> : <div className="placeholder" />}</div>
    </div>
  );
}
