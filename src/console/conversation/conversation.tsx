import { type ReactNode, useCallback, useEffect, useRef, useState } from "react";
import { navigate } from "wouter/use-browser-location";
import { goesOn, type JobView, type StepView } from "../../client/index.ts";
import { Charts } from "../chart/charts.tsx";
import { useFigures } from "../chart/figures.ts";
import type { Span } from "../chart/plot.tsx";
import { forkDialog } from "../job/actions.tsx";
import type { LiveText } from "../job/live-job.ts";
import { createSignal } from "../signal.ts";
import { FormDialog } from "../ui/dialog.tsx";
import { ErrorMessage, Loaded } from "../ui/states.tsx";
import { urls, useQueryParams } from "../urls.ts";
import { BottomBar } from "./bottom-bar.tsx";
import { useScrolling } from "./scrolling.ts";
import { PendingStep, Step } from "./step.tsx";
import { useSteps } from "./step-pages.ts";

export function Conversation({ job, liveText }: { job: JobView; liveText: LiveText }): ReactNode {
  const { id, steps } = job;
  const list = useRef<HTMLOListElement>(null);
  const sticky = useRef<HTMLDivElement>(null);
  const [visibleSteps] = useState(() => createSignal<Span | undefined>(undefined));
  const [forkStep, setForkStep] = useState<number>();
  const isRunning = job.status === "running";

  // Step 0 has the task, and a running job has one more row for the response that is on its way.
  const count = steps + (isRunning ? 2 : 1);
  const { virtualizer, stickyHeight, pinTo } = useScrolling({ count, isGrowing: goesOn(job), list, sticky });
  const rows = virtualizer.getVirtualItems();
  const figures = useFigures(job);
  const loaded = useSteps(job, figures.data, [rows[0]?.index ?? 0, rows.at(-1)?.index ?? 0]);

  const { step: asked = "" } = useQueryParams();
  const chosen = /^\d+$/.test(asked) ? Math.min(Number(asked), steps) : undefined;
  useEffect(() => (chosen === undefined ? undefined : pinTo(chosen)), [chosen, pinTo]);
  const goTo = useCallback(
    (step: number) => {
      navigate(urls.step(id, step), { replace: true });
      pinTo(step);
    },
    [id, pinTo],
  );

  const offset = virtualizer.scrollOffset ?? 0;
  const seen = rows.filter(({ start, end }) => end > offset + stickyHeight + 1 && start < offset + innerHeight);
  const [first, last] = [seen[0]?.index, seen.at(-1)?.index];
  useEffect(
    () => visibleSteps.set(first === undefined ? undefined : [first, last ?? first]),
    [visibleSteps, first, last],
  );

  // While the latest step's calls run, no response is on its way.
  const awaitsResponse = isRunning && !hasOpenCalls(loaded.find(steps));
  return (
    <>
      <div className="sticky-charts" ref={sticky}>
        <Loaded query={figures}>{(data) => <Charts figures={data} visibleSteps={visibleSteps} onPick={goTo} />}</Loaded>
      </div>
      <ErrorMessage error={loaded.error} />
      <ol className="card steps" aria-label="Conversation" ref={list} style={{ height: virtualizer.getTotalSize() }}>
        {rows.map(({ index, start }) => {
          const step = loaded.find(index);
          return (
            <li
              key={index}
              ref={virtualizer.measureElement}
              data-index={index}
              aria-posinset={index + 1}
              aria-setsize={count}
              aria-current={index === chosen && "step"}
              style={{ transform: `translateY(${start - virtualizer.options.scrollMargin}px)` }}
            >
              {step ? (
                <Step jobId={id} step={step} status={index === steps ? job.status : undefined} onFork={setForkStep} />
              ) : (
                (index <= steps || awaitsResponse) && (
                  <PendingStep number={index} isStored={index <= steps} liveText={liveText} />
                )
              )}
            </li>
          );
        })}
      </ol>
      <BottomBar job={job} onGoTo={goTo} onEnd={() => pinTo("end")} />
      {forkStep !== undefined && <FormDialog {...forkDialog(job, forkStep)} onClose={() => setForkStep(undefined)} />}
    </>
  );
}

function hasOpenCalls(step: StepView | undefined): boolean {
  return step?.messages.at(-1)?.content.some(({ type }) => type === "tool_use") ?? false;
}
