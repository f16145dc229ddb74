// A pause as a `job.paused` event and its webhooks give it. A job is announced again whenever a child pauses or a call
// is decided, so whole lists in each announcement would grow as the square of the children or the calls.

import type { Pause, PausedChild } from "./job.ts";

const MAX_REPEATED_CALLS = 20;

/** What one transaction has added to a pause. */
export interface PauseNews {
  newlyPaused: PausedChild[];
  /** The ids of calls that did not wait before. */
  newlyWaiting: ReadonlySet<string>;
}

export function asAnnounced(pause: Pause, { newlyPaused, newlyWaiting }: PauseNews): Pause {
  const children = pause.paused_child_count ? newlyPaused : pause.paused_children;
  const paused_children = children?.map((child) => ({ ...child, pause: withFewerCalls(child.pause, newlyWaiting) }));
  return { ...withFewerCalls(pause, newlyWaiting), paused_children };
}

/** The first calls are always there, so a receiver that decides on what it is sent gets through them all. */
function withFewerCalls(pause: Pause, newlyWaiting: PauseNews["newlyWaiting"]): Pause {
  const { calls = [] } = pause;
  const listed = calls.filter(({ tool_use_id }, index) => index < MAX_REPEATED_CALLS || newlyWaiting.has(tool_use_id));
  return listed.length < calls.length ? { ...pause, calls: listed, call_count: calls.length } : pause;
}
