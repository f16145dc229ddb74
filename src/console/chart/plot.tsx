import "uplot/dist/uPlot.min.css";
import { type ReactNode, useEffect, useLayoutEffect, useRef, useState } from "react";
import UPlot from "uplot";
import { formatCount } from "../../util/format.ts";
import { type Signal, useSignal } from "../signal.ts";
import { theme } from "../theme.ts";

/** A range of steps, with both ends included. */
export type Span = [first: number, last: number];

/** Returns the current colour of a CSS custom property, which a canvas cannot read for itself. */
export type Palette = (name: string) => string;

/** Describes what one chart draws. */
export interface ChartSpec {
  data: UPlot.AlignedData;
  /** Is called once for each theme. */
  series(color: Palette): UPlot.Series[];
  /** Returns the top of the scale, given the largest visible value. */
  top(largest: number): number;
  label(value: number): string;
  /** Sets the width of the labels, in pixels. */
  labelWidth: number;
  hasStepAxis: boolean;
  annotate?(plot: UPlot, color: Palette): void;
}

/** Holds the state and callbacks that the charts of a job share. */
export interface Controls {
  span: Span;
  /** Tracks which steps of the conversation are on the screen. */
  visibleSteps: Signal<Span | undefined>;
  hovered: number | undefined;
  onHover(step: number | undefined): void;
  onPick(step: number): void;
  onZoom(span: Span): void;
}

type Props = Controls & { spec: ChartSpec };

export const FONT = '"Inter Variable", system-ui, sans-serif';
const WHOLE_STEPS = [1, 10, 100, 1e3, 1e4, 1e5, 1e6].flatMap((power) => [power, 2 * power, 5 * power]);

export function Plot(props: Props): ReactNode {
  const { spec, span, visibleSteps, hovered } = props;
  const box = useRef<HTMLDivElement>(null);
  const latest = useRef(props);
  const [plot, setPlot] = useState<UPlot>();
  const currentTheme = useSignal(theme);
  useLayoutEffect(() => {
    latest.current = props;
  });

  // biome-ignore lint/correctness/useExhaustiveDependencies: a new theme needs new colours on the canvas
  useEffect(() => {
    const element = box.current as HTMLElement;
    const made = createPlot(element, () => latest.current);
    const observer = new ResizeObserver(() => made.setSize(sizeOf(element)));
    observer.observe(element);
    setPlot(made);
    return () => {
      observer.disconnect();
      made.destroy();
    };
  }, [currentTheme]);

  // biome-ignore lint/correctness/useExhaustiveDependencies: the scale asks for the span when the data is set
  useEffect(() => plot?.setData(spec.data), [plot, spec, span[0], span[1]]);
  useEffect(
    () => plot && visibleSteps.subscribe(() => highlight(plot, "visible-steps", visibleSteps.get())),
    [plot, visibleSteps],
  );
  useEffect(
    () => plot && highlight(plot, "hovered", hovered === undefined ? undefined : [hovered, hovered]),
    [plot, hovered],
  );

  return <div className="plot" ref={box} />;
}

function sizeOf({ clientWidth, clientHeight }: HTMLElement): { width: number; height: number } {
  return { width: clientWidth, height: clientHeight };
}

function createPlot(element: HTMLElement, props: () => Props): UPlot {
  const color = paletteOf(element);
  const { spec } = props();
  const axis = { stroke: color("muted"), font: `11px ${FONT}`, ticks: { show: false }, gap: 4 };
  const stepAt = (left: number): number => {
    const [first, last] = props().span;
    return Math.min(last, Math.max(first, Math.round(plot.posToVal(left, "x"))));
  };
  const onSelect = ({ select: { left, width } }: UPlot): void => {
    if (width > 0) props().onZoom([stepAt(left), stepAt(left + width)]);
    plot.setSelect({ left: 0, top: 0, width: 0, height: 0 }, false);
  };
  const onDraw = (drawn: UPlot): void => {
    props().spec.annotate?.(drawn, color);
    highlight(drawn, "visible-steps", props().visibleSteps.get());
  };
  const options: UPlot.Options = {
    ...sizeOf(element),
    padding: [6, 10, spec.hasStepAxis ? 0 : 6, 0],
    legend: { show: false },
    cursor: { x: false, y: false, points: { show: false }, drag: { dist: 8, setScale: false } },
    scales: {
      x: { time: false, range: () => [props().span[0] - 0.5, props().span[1] + 0.5] },
      y: { range: (_plot, _min, largest) => [0, props().spec.top(largest ?? 0) || 1] },
    },
    axes: [
      {
        ...axis,
        show: spec.hasStepAxis,
        size: 20,
        space: 60,
        incrs: WHOLE_STEPS,
        grid: { show: false },
        values: (_plot, steps) => steps.map(formatCount),
      },
      {
        ...axis,
        size: spec.labelWidth,
        space: 22,
        grid: { stroke: color("grid"), width: 1 },
        values: (_plot, values) => values.map(spec.label),
      },
    ],
    series: [{}, ...spec.series(color)],
    hooks: { setSelect: [onSelect], draw: [onDraw] },
  };
  const plot = new UPlot(options, spec.data, element);

  const { over } = plot;
  for (const className of ["visible-steps", "hovered"])
    over.append(Object.assign(document.createElement("div"), { className }));
  const stepOf = ({ clientX }: MouseEvent): number => stepAt(clientX - over.getBoundingClientRect().left);
  over.addEventListener("mousemove", (event) => props().onHover(stepOf(event)));
  over.addEventListener("mouseleave", () => props().onHover(undefined));
  // uPlot holds back the click that ends a drag.
  over.addEventListener("click", (event) => props().onPick(stepOf(event)));
  return plot;
}

/** Highlights some steps with an element on top of the canvas, so that scrolling the conversation redraws nothing. */
function highlight(plot: UPlot, className: string, span: Span | undefined): void {
  const { style } = plot.over.querySelector(`.${className}`) as HTMLElement;
  style.display = span ? "block" : "none";
  if (!span) return;
  const [left, right] = [plot.valToPos(span[0] - 0.5, "x"), plot.valToPos(span[1] + 0.5, "x")];
  style.left = `${left}px`;
  style.width = `${right - left}px`;
}

function paletteOf(element: HTMLElement): Palette {
  const known: Record<string, string> = {};
  return (name) => {
    if (!known[name]) {
      element.style.color = `var(--${name})`;
      known[name] = getComputedStyle(element).color;
    }
    return known[name];
  };
}
