import UPlot from "uplot";
import type { Figures } from "../../client/index.ts";
import { formatCompact, formatShare } from "../format.ts";
import { type ChartSpec, FONT, type Palette } from "./plot.tsx";

/** The context chart's lines may take this share of its height. The marks are above them. */
const BELOW_MARKS = 0.8;
const MAX_BARS = 120;
/** This width fits "$0.00025". The two small charts share it, so that their steps line up. */
const SMALL_LABEL_WIDTH = 58;

interface TriggerLine {
  name: string;
  tokens: number;
}

/** Returns the triggers that are set, lowest first. */
function triggerLines({ clearing_tokens, compaction_tokens }: Figures["triggers"]): TriggerLine[] {
  return [
    { name: "Clearing trigger", tokens: clearing_tokens ?? 0 },
    { name: "Compaction trigger", tokens: compaction_tokens ?? 0 },
  ]
    .filter(({ tokens }) => tokens > 0)
    .sort((a, b) => a.tokens - b.tokens);
}

export function contextChart({ steps, marks, triggers }: Figures, showsOriginal: boolean): ChartSpec {
  const lines = triggerLines(triggers);
  // One step alone makes no line.
  const points = { show: (plot: UPlot) => plot.data[0].length === 1 };
  return {
    data: [
      steps.step,
      showsOriginal ? steps.original_context_tokens : steps.step.map(() => null),
      steps.context_tokens,
    ],
    series: (color) => [
      { stroke: color("original"), fill: color("original-fill"), width: 1.5, points },
      { stroke: color("edited"), fill: color("edited-fill"), width: 2, points },
    ],
    top: (largest) => Math.max(largest, lines[0]?.tokens ?? 0) / BELOW_MARKS,
    label: formatCompact,
    labelWidth: 42,
    hasStepAxis: true,
    annotate(plot, color) {
      plot.ctx.save();
      drawMarks(plot, color, marks);
      for (const line of lines) drawTrigger(plot, color, line);
      plot.ctx.restore();
    },
  };
}

export function costChart({ steps }: Figures): ChartSpec {
  return {
    data: [steps.step, steps.cost_usd],
    series: (color) => [barsOrArea(color("cost"))],
    top: (largest) => largest * 1.05,
    label: (usd) => `$${Number(usd.toPrecision(2))}`,
    labelWidth: SMALL_LABEL_WIDTH,
    hasStepAxis: false,
  };
}

export function cacheChart({ steps }: Figures): ChartSpec {
  return {
    data: [steps.step, steps.cache_share],
    series: (color) => [barsOrArea(color("cache"))],
    top: () => 1,
    label: formatShare,
    labelWidth: SMALL_LABEL_WIDTH,
    hasStepAxis: true,
  };
}

function barsOrArea(color: string): UPlot.Series {
  const [bars, area] = [UPlot.paths.bars?.({ size: [0.7, 24] }), UPlot.paths.linear?.()];
  return {
    fill: color,
    width: 0,
    points: { show: false },
    paths: (plot, series, first, last) => (last - first < MAX_BARS ? bars : area)?.(plot, series, first, last) ?? null,
  };
}

function drawTrigger(plot: UPlot, color: Palette, { name, tokens }: TriggerLine): void {
  const { ctx, bbox } = plot;
  const unit = UPlot.pxRatio;
  const y = Math.round(plot.valToPos(tokens, "y", true));
  if (y < bbox.top + bbox.height * (1 - BELOW_MARKS) - 2 * unit) return;
  ctx.strokeStyle = ctx.fillStyle = color("trigger");
  ctx.lineWidth = unit;
  ctx.setLineDash([5 * unit, 4 * unit]);
  ctx.beginPath();
  ctx.moveTo(bbox.left, y);
  ctx.lineTo(bbox.left + bbox.width, y);
  ctx.stroke();

  // The outline keeps the label readable where the lines cross it.
  const label = [`${name} ${formatCompact(tokens)}`, bbox.left + 4 * unit, y - 3 * unit] as const;
  Object.assign(ctx, { font: `500 ${11 * unit}px ${FONT}`, textAlign: "left", textBaseline: "bottom" });
  Object.assign(ctx, { strokeStyle: color("surface"), lineWidth: 3 * unit, lineJoin: "round" });
  ctx.setLineDash([]);
  ctx.strokeText(...label);
  ctx.fillText(...label);
}

/** Each kind of mark has a shape of its own, and not only a colour. */
function drawMarks(plot: UPlot, color: Palette, marks: Figures["marks"]): void {
  const { ctx, bbox } = plot;
  const unit = UPlot.pxRatio;
  const size = 3.5 * unit;
  const draw = (steps: number[], name: string, shape: (x: number) => void): void => {
    ctx.fillStyle = color(name);
    ctx.beginPath();
    let drawn = -Infinity;
    for (const step of steps) {
      const x = Math.round(plot.valToPos(step, "x", true));
      // Marks that would cover each other are drawn as one, until a zoom parts them.
      if (x < bbox.left || x > bbox.left + bbox.width || x - drawn < 2 * size) continue;
      shape(x);
      drawn = x;
    }
    ctx.fill();
  };
  draw(marks.window_opened, "window", (x) => ctx.rect(x, bbox.top, unit, bbox.height));
  draw(marks.memory_changed, "memory", (x) => {
    ctx.moveTo(x + size, bbox.top + size);
    ctx.arc(x, bbox.top + size, size, 0, 2 * Math.PI);
  });
  draw(marks.cleared, "cleared", (x) => {
    const y = bbox.top + 2.8 * size;
    ctx.moveTo(x - size - unit / 2, y);
    ctx.lineTo(x + size + unit / 2, y);
    ctx.lineTo(x, y + 2 * size);
  });
}
