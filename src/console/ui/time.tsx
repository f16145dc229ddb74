import type { ReactNode } from "react";
import { formatDuration } from "../format.ts";
import { createSignal, useSignal } from "../signal.ts";

const now = createSignal(Date.now());
setInterval(() => document.hidden || now.set(Date.now()), 1000);

const inFull = new Intl.DateTimeFormat(undefined, { dateStyle: "medium", timeStyle: "medium" });
const ofDay = new Intl.DateTimeFormat(undefined, { timeStyle: "medium" });

/** Formats a time in the reader's own time zone. */
export function formatTime(time: string): string {
  return inFull.format(new Date(time));
}

/** Shows how long ago a time was, or how soon it is. */
export function Age({ time }: { time: string }): ReactNode {
  const seconds = (useSignal(now) - Date.parse(time)) / 1000;
  const span = formatDuration(Math.abs(seconds), 1);
  return (
    <time dateTime={time} title={formatTime(time)}>
      {Math.abs(seconds) < 2 ? "now" : seconds > 0 ? `${span} ago` : `in ${span}`}
    </time>
  );
}

/** Shows a time of day, with its date unless that is today. */
export function Clock({ time }: { time: string }): ReactNode {
  const date = new Date(time);
  const isToday = date.toDateString() === new Date().toDateString();
  return <time dateTime={time}>{(isToday ? ofDay : inFull).format(date)}</time>;
}
