import { useWindowVirtualizer, type Virtualizer } from "@tanstack/react-virtual";
import { type RefObject, useCallback, useEffect, useLayoutEffect, useRef, useState } from "react";

const USUAL_STEP_PX = 96;
const NEAR_END_PX = 40;
/** Each of these means that a person has taken over the scrolling. */
const TAKE_OVERS = ["wheel", "touchmove", "keydown", "mousedown"];

interface Scrolling {
  virtualizer: Virtualizer<Window, Element>;
  /** The height of what sticks to the top of the screen, and so covers the list. */
  covered: number;
  /** Goes there, and stays there while the steps around it load and take their real heights. */
  hold(place: number | "end"): void;
}

interface Options {
  count: number;
  /** A reader at the end stays at the end. */
  isGrowing: boolean;
  list: RefObject<HTMLElement | null>;
  sticky: RefObject<HTMLElement | null>;
}

/** Scrolls the page over a list of steps, of which only those in sight exist. */
export function useScrolling({ count, isGrowing, list, sticky }: Options): Scrolling {
  const { top, covered } = useLayout(list, sticky);
  const virtualizer = useWindowVirtualizer({
    count,
    estimateSize: () => USUAL_STEP_PX,
    overscan: 4,
    scrollMargin: top,
    scrollPaddingStart: covered,
  });
  // Also while scrolling up, which the library leaves out: a step that loads above must not push the others down.
  virtualizer.shouldAdjustScrollPositionOnItemSizeChange = ({ end }) => end <= scrollY + covered;

  const held = useRef<number | "end">(undefined);
  const keepPlace = useCallback(() => {
    if (held.current === "end") scrollTo(0, document.documentElement.scrollHeight);
    else if (held.current !== undefined) virtualizer.scrollToIndex(held.current, { align: "start" });
  }, [virtualizer]);
  // biome-ignore lint/correctness/useExhaustiveDependencies: each of these moves the place
  useLayoutEffect(keepPlace, [keepPlace, virtualizer.getTotalSize(), top, covered]);

  useEffect(() => {
    let before = scrollY;
    const onScroll = (): void => {
      const isAtEnd = document.documentElement.scrollHeight - innerHeight - scrollY < NEAR_END_PX;
      if (isAtEnd && isGrowing) held.current ??= "end";
      else if (!isAtEnd && scrollY < before && held.current === "end" && isGrowing) held.current = undefined;
      before = scrollY;
    };
    const letGo = (): void => {
      if (held.current === "end" && isGrowing) return;
      held.current = undefined;
      virtualizer.cancelScroll();
    };
    const stop = new AbortController();
    const options = { signal: stop.signal, passive: true, capture: true };
    addEventListener("scroll", onScroll, options);
    for (const type of TAKE_OVERS) addEventListener(type, letGo, options);
    onScroll();
    return () => stop.abort();
  }, [isGrowing, virtualizer]);

  const hold = useCallback(
    (place: number | "end") => {
      virtualizer.cancelScroll();
      held.current = place;
      keepPlace();
    },
    [keepPlace, virtualizer],
  );
  return { virtualizer, covered, hold };
}

/** Where the list starts in the page, which moves whenever something above it grows. */
function useLayout(list: Options["list"], sticky: Options["sticky"]): { top: number; covered: number } {
  const [top, setTop] = useState(0);
  const [covered, setCovered] = useState(0);
  useLayoutEffect(() => {
    const measure = (): void => {
      if (!list.current || !sticky.current) return;
      const height = getComputedStyle(sticky.current).position === "sticky" ? sticky.current.offsetHeight : 0;
      setTop(Math.round(list.current.getBoundingClientRect().top + scrollY));
      setCovered(height);
      // So that what gets the keyboard's focus is not under the charts.
      list.current.style.setProperty("--covered", `${height}px`);
    };
    const observer = new ResizeObserver(measure);
    observer.observe(document.body);
    addEventListener("resize", measure);
    measure();
    return () => {
      observer.disconnect();
      removeEventListener("resize", measure);
    };
  }, [list, sticky]);
  return { top, covered };
}
