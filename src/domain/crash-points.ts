/** Each point is a gap between an effect and its record. A test kills a real process in each. */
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

/** Only a job that outgrows its window passes these points. */
export const WINDOW_CRASH_POINTS = ["handover:after-request", "window:before-open", "window:after-open"] as const;

/** Only messages, children, schedules and webhooks pass these points. */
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

/** The hook is called at each crash point, and does nothing in production. */
export type CrashHook = (point: CrashPoint, jobId?: string) => void;
