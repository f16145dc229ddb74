import { ZoomOut } from "lucide-react";
import { type KeyboardEvent, memo, type ReactNode, useMemo, useState } from "react";
import type { Figures } from "../../client/index.ts";
import { counted, formatCount } from "../../util/format.ts";
import { formatCost, formatShare } from "../format.ts";
import { type Controls, Plot, type Span } from "./plot.tsx";
import { cacheChart, contextChart, costChart } from "./specs.ts";

type Props = Pick<Controls, "visibleSteps" | "onPick"> & { figures: Figures };

/** Charts context, cost and cache share by step. The figures beside them are of the hovered step, or of the latest. */
export const Charts = memo(function Charts({ figures, visibleSteps, onPick }: Props): ReactNode {
  const { steps, marks, triggers } = figures;
  const [zoom, setZoom] = useState<Span>();
  const [hovered, setHovered] = useState<number>();
  const [showsOriginal, setShowsOriginal] = useState(true);
  const context = useMemo(() => contextChart(figures, showsOriginal), [figures, showsOriginal]);
  const [cost, cache] = useMemo(() => [costChart(figures), cacheChart(figures)], [figures]);
  if (steps.step.length === 0) {
    return <p className="card padded muted">The charts of context and cost start with this job's first response.</p>;
  }

  const whole: Span = [steps.step[0] ?? 0, steps.step.at(-1) ?? 0];
  const span = zoom ?? whole;
  const step = hovered ?? span[1];
  const index = step - whole[0];
  const [edited, original] = [steps.context_tokens, steps.original_context_tokens].map((column) =>
    formatCount(column[index] ?? 0),
  );
  const controls: Controls = { span, visibleSteps, hovered, onHover: setHovered, onPick, onZoom: setZoom };
  const onKeyDown = (event: KeyboardEvent): void => {
    const next = stepAfter(event.key, step, span);
    if (next !== undefined) setHovered(next);
    else if (event.key === "Enter") onPick(step);
    else return;
    event.preventDefault();
  };

  return (
    <section className="card charts" aria-label="Charts">
      <div className="stack context-chart">
        <div className="chart-heading">
          <h2>Context tokens</h2>
          <span className="muted">at step {formatCount(step)}</span>
          <span className="key edited">
            After editing <b>{edited}</b>
          </span>
          <button
            type="button"
            className="key original"
            title="Show or hide this line"
            aria-pressed={showsOriginal}
            onClick={() => setShowsOriginal(!showsOriginal)}
          >
            Before editing <b>{original}</b>
          </button>
        </div>
        <div
          role="slider"
          tabIndex={0}
          aria-label="Step in the chart. Enter goes to it."
          aria-valuemin={span[0]}
          aria-valuemax={span[1]}
          aria-valuenow={step}
          aria-valuetext={`Step ${step}: ${edited} tokens after editing, ${original} before`}
          onKeyDown={onKeyDown}
          onBlur={() => setHovered(undefined)}
        >
          <Plot spec={context} {...controls} />
        </div>
        <div className="row chart-legend">
          <span className="key cleared">{counted(marks.cleared.length, "clearing")}</span>
          <span className="key memory">{counted(marks.memory_changed.length, "memory save")}</span>
          <span className="key window">{counted(marks.window_opened.length, "new window")}</span>
          {triggers.clearing_tool_uses && <span>Clears past {counted(triggers.clearing_tool_uses, "tool call")}</span>}
          {zoom ? (
            <button type="button" className="hint" onClick={() => setZoom(undefined)}>
              <ZoomOut /> Show all steps
            </button>
          ) : (
            <span className="hint">Click to go to a step, drag to zoom</span>
          )}
        </div>
      </div>
      <div className="stack small-charts">
        <div className="chart-heading">
          <h2>Cost per step</h2> <b>{formatCost(steps.cost_usd[index] ?? null)}</b>
        </div>
        <Plot spec={cost} {...controls} />
        <div className="chart-heading">
          <h2>Read from cache</h2> <b>{formatShare(steps.cache_share[index] ?? 0)}</b>
        </div>
        <Plot spec={cache} {...controls} />
      </div>
    </section>
  );
});

/** Returns the step that a key moves the slider to. */
function stepAfter(key: string, step: number, [first, last]: Span): number | undefined {
  const page = Math.ceil((last - first) / 20);
  const moves: Record<string, number> = {
    ArrowLeft: step - 1,
    ArrowDown: step - 1,
    ArrowRight: step + 1,
    ArrowUp: step + 1,
    PageDown: step - page,
    PageUp: step + page,
    Home: first,
    End: last,
  };
  const wanted = moves[key];
  return wanted === undefined ? undefined : Math.min(last, Math.max(first, wanted));
}
