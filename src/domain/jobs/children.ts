import { counted } from "../../util/format.ts";
import { errorResult, type ToolResult } from "../history/content.ts";
import type { Job, Pause, PausedChild } from "./job.ts";

export const DELEGATE_TOOL = "delegate";
/** A job can have at most this many ancestors. */
export const MAX_DEPTH = 3;
/** A pause's message names this many children. */
const NAMED_CHILDREN = 3;
/** Each child's pause is also an event of its ancestors, so longer lists would grow as the square of the children. */
const MAX_LISTED_CHILDREN = 20;

/** The input of a `delegate` call. */
export interface Delegation {
  agent: string;
  prompt: string;
}

export type AwaitedChild = Pick<Job, "id" | "agent" | "status" | "pause">;

export function waitingFor(children: number): Pause {
  return { reason: "children", message: `Waiting for ${counted(children, "child job")}.` };
}

interface Children {
  awaited: number;
  /** Counts the descendants that wait for a person. */
  pausedCount: number;
  /** Lists the first of those descendants, at least as many as the pause stores. */
  firstPaused: PausedChild[];
}

/** Builds the pause to store. Its size is bounded, since it is written again whenever a child pauses or ends. */
export function withChildren(pause: Pause, { awaited, pausedCount, firstPaused }: Children): Pause {
  if (awaited === 0) return withoutChildren(pause);
  const shown = {
    ...withoutChildren(pause),
    paused_children: firstPaused.slice(0, maxListedChildren(pausedCount)),
    ...(pausedCount > MAX_LISTED_CHILDREN && { paused_child_count: pausedCount }),
  };
  if (pause.reason !== "children") return shown;
  const sentences = [
    waitingFor(awaited).message,
    ...firstPaused
      .slice(0, NAMED_CHILDREN)
      .map(({ id, pause }) => `${id} is paused (${pause.reason}): ${pause.message}`),
    ...(pausedCount > NAMED_CHILDREN ? [`${pausedCount} are paused in all.`] : []),
  ];
  return { ...shown, message: sentences.join(" ") };
}

/** Says how many of `pausedCount` paused children a stored pause may list. */
export function maxListedChildren(pausedCount: number): number {
  return pausedCount > MAX_LISTED_CHILDREN ? NAMED_CHILDREN : MAX_LISTED_CHILDREN;
}

function withoutChildren({ paused_children: _list, paused_child_count: _count, ...own }: Pause): Pause {
  return own;
}

/** Gives a child's own entry in its ancestors' pauses. A child that only waits for its own children has none. */
export function ownPauseOf({ id, agent, pause }: AwaitedChild): PausedChild[] {
  return pause && pause.reason !== "children" ? [{ id, agent, pause: withoutChildren(pause) }] : [];
}

/** Gives the entries of a child and its descendants in its ancestors' pauses. */
export function pausedIn(child: AwaitedChild): PausedChild[] {
  return [...ownPauseOf(child), ...(child.pause?.paused_children ?? [])];
}

/** Counts the entries of `pausedIn`, including those that a shortened pause leaves out. */
export function countPausedIn(pause: Pause | null): number {
  return pause ? countPausedChildren(pause) + (pause.reason === "children" ? 0 : 1) : 0;
}

export function countPausedChildren({ paused_child_count, paused_children = [] }: Pause): number {
  return paused_child_count ?? paused_children.length;
}

/** Gives the result of the `delegate` call that made this finished child. */
export function resultOfChild({ id, status, result, error }: Job): ToolResult {
  if (status === "completed") {
    return { content: result?.trim() ? result : `The child job ${id} finished, and gave no answer.`, isError: false };
  }
  const end = error ? `failed (${error.code}): ${error.message}` : "was cancelled.";
  return errorResult(`The child job ${id} ${end} What it did until then stays done.`);
}
