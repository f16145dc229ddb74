/** The gaps between an effect and its record. A test kills a real process in each. */
export const CRASH_POINTS = [
  "job:before-enqueue",
  "job:after-claim",
  "response:before-save",
  "response:after-save",
  "outside-call:before-run",
  "outside-call:before-save",
  "file-call:before-save",
  "memory:before-write",
  "memory:before-marker",
  "results:before-save",
  "job:before-settle",
] as const;

/** Those that only a job which outgrows its window passes. */
export const WINDOW_CRASH_POINTS = ["handover:after-request", "window:before-open", "window:after-open"] as const;

/** Those that only messages, children, schedules and webhooks pass. */
export const CONTROL_CRASH_POINTS = [
  "message:before-join",
  "message:after-join",
  "child:before-save",
  "child:after-save",
  "child:before-result",
  "tick:before-save",
  "delivery:before-send",
  "delivery:before-save",
] as const;

export type CrashPoint = (typeof CRASH_POINTS | typeof WINDOW_CRASH_POINTS | typeof CONTROL_CRASH_POINTS)[number];

/** Called at each crash point. It does nothing in production. */
export type CrashHook = (point: CrashPoint, jobId?: string) => void;
