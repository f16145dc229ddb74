import { useWindowVirtualizer, type Virtualizer } from "@tanstack/react-virtual";
import { type RefObject, useCallback, useEffect, useLayoutEffect, useRef, useState } from "react";

const ESTIMATED_STEP_PX = 96;
const NEAR_END_PX = 40;
/** Each of these means that a person has taken over the scrolling. */
const USER_SCROLL_EVENTS = ["wheel", "touchmove", "keydown", "mousedown"];

interface Scrolling {
  virtualizer: Virtualizer<Window, Element>;
  /** Gives the height of the charts that stick to the top of the screen, and so cover part of the list. */
  stickyHeight: number;
  /** Scrolls to a step or the end, and stays there while the steps around it load and take their real heights. */
  pinTo(target: number | "end"): void;
}

interface Options {
  count: number;
  /** While this is true, a reader who is at the end stays at the end. */
  isGrowing: boolean;
  list: RefObject<HTMLElement | null>;
  sticky: RefObject<HTMLElement | null>;
}

/** Scrolls the page over a virtual list of steps, in which only those near the screen are rendered. */
export function useScrolling({ count, isGrowing, list, sticky }: Options): Scrolling {
  const { top, stickyHeight } = useLayout(list, sticky);
  const virtualizer = useWindowVirtualizer({
    count,
    estimateSize: () => ESTIMATED_STEP_PX,
    overscan: 4,
    scrollMargin: top,
    scrollPaddingStart: stickyHeight,
  });
  // A step that loads above must not push the others down. The library sees to that, but not while scrolling up.
  virtualizer.shouldAdjustScrollPositionOnItemSizeChange = ({ end }) => end <= scrollY + stickyHeight;

  const pinned = useRef<number | "end">(undefined);
  const scrollToPin = useCallback(() => {
    if (pinned.current === "end") scrollTo(0, document.documentElement.scrollHeight);
    else if (pinned.current !== undefined) virtualizer.scrollToIndex(pinned.current, { align: "start" });
  }, [virtualizer]);
  // biome-ignore lint/correctness/useExhaustiveDependencies: each of these moves the pinned step
  useLayoutEffect(scrollToPin, [scrollToPin, virtualizer.getTotalSize(), top, stickyHeight]);

  useEffect(() => {
    let before = scrollY;
    const onScroll = (): void => {
      const isAtEnd = document.documentElement.scrollHeight - innerHeight - scrollY < NEAR_END_PX;
      if (isAtEnd && isGrowing) pinned.current ??= "end";
      else if (!isAtEnd && scrollY < before && pinned.current === "end" && isGrowing) pinned.current = undefined;
      before = scrollY;
    };
    const unpin = (): void => {
      if (pinned.current === "end" && isGrowing) return;
      pinned.current = undefined;
      virtualizer.cancelScroll();
    };
    const stop = new AbortController();
    const options = { signal: stop.signal, passive: true, capture: true };
    addEventListener("scroll", onScroll, options);
    for (const type of USER_SCROLL_EVENTS) addEventListener(type, unpin, options);
    onScroll();
    return () => stop.abort();
  }, [isGrowing, virtualizer]);

  const pinTo = useCallback(
    (target: number | "end") => {
      virtualizer.cancelScroll();
      pinned.current = target;
      scrollToPin();
    },
    [scrollToPin, virtualizer],
  );
  return { virtualizer, stickyHeight, pinTo };
}

/** Measures the charts' height and where the list starts in the page, which moves when something above it grows. */
function useLayout(list: Options["list"], sticky: Options["sticky"]): { top: number; stickyHeight: number } {
  const [top, setTop] = useState(0);
  const [stickyHeight, setStickyHeight] = useState(0);
  useLayoutEffect(() => {
    const measure = (): void => {
      if (!list.current || !sticky.current) return;
      const height = getComputedStyle(sticky.current).position === "sticky" ? sticky.current.offsetHeight : 0;
      setTop(Math.round(list.current.getBoundingClientRect().top + scrollY));
      setStickyHeight(height);
      // The style sheet uses this height to keep an element that gets the focus from scrolling under the charts.
      list.current.style.setProperty("--sticky-height", `${height}px`);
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
  return { top, stickyHeight };
}
