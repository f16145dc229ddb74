// A `job.paused` event and its webhooks announce a shortened pause. A job is announced again whenever a child pauses or
// a call is decided, so whole lists would make the announcements grow as the square of the children or the calls.

import type { Pause, PausedChild } from "./job.ts";

const MAX_REPEATED_CALLS = 20;

/** Holds what one transaction has added to a pause. */
export interface PauseAdditions {
  newlyPaused: PausedChild[];
  /** Holds the ids of the calls that did not wait before. */
  newlyWaiting: ReadonlySet<string>;
}

export function asAnnounced(pause: Pause, { newlyPaused, newlyWaiting }: PauseAdditions): Pause {
  const children = pause.paused_child_count ? newlyPaused : pause.paused_children;
  const paused_children = children?.map((child) => ({ ...child, pause: withFewerCalls(child.pause, newlyWaiting) }));
  return { ...withFewerCalls(pause, newlyWaiting), paused_children };
}

/** The first calls are always listed, so a receiver that decides on each call it is sent gets through them all. */
function withFewerCalls(pause: Pause, newlyWaiting: PauseAdditions["newlyWaiting"]): Pause {
  const { calls = [] } = pause;
  const listed = calls.filter(({ tool_use_id }, index) => index < MAX_REPEATED_CALLS || newlyWaiting.has(tool_use_id));
  return listed.length < calls.length ? { ...pause, calls: listed, call_count: calls.length } : pause;
}
