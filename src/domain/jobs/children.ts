// What a parent job is told of its children.

import { counted } from "../../util/format.ts";
import { errorResult, type ToolResult } from "../history/content.ts";
import type { Job, Pause, PausedChild } from "./job.ts";

export const DELEGATE_TOOL = "delegate";
/** The most ancestors that a job can have. */
export const MAX_DEPTH = 3;
/** A pause's message names this many. */
const NAMED_CHILDREN = 3;
/** Each child's pause is an event of its ancestors, so longer lists in them would grow as the square of the children. */
const MAX_LISTED_CHILDREN = 20;

/** What a `delegate` call asks for. */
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
  /** The descendants that wait for a person. */
  pausedCount: number;
  /** At least as many of them as are stored. */
  firstPaused: PausedChild[];
}

/** The pause as it is stored. Its size has a bound, since it is written again whenever a child pauses or ends. */
export function withChildren(pause: Pause, { awaited, pausedCount, firstPaused }: Children): Pause {
  if (awaited === 0) return withoutChildren(pause);
  const shown = {
    ...withoutChildren(pause),
    paused_children: firstPaused.slice(0, storedOf(pausedCount)),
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

/** The most paused children that a stored pause lists, when there are this many. */
export function storedOf(pausedCount: number): number {
  return pausedCount > MAX_LISTED_CHILDREN ? NAMED_CHILDREN : MAX_LISTED_CHILDREN;
}

function withoutChildren({ paused_children: _list, paused_child_count: _count, ...own }: Pause): Pause {
  return own;
}

/** The entry that a child has for itself in its ancestors' pauses. It has none if it only waits for its own children. */
export function ownPauseOf({ id, agent, pause }: AwaitedChild): PausedChild[] {
  return pause && pause.reason !== "children" ? [{ id, agent, pause: withoutChildren(pause) }] : [];
}

/** The entries that a child has there for itself and its descendants. */
export function pausedIn(child: AwaitedChild): PausedChild[] {
  return [...ownPauseOf(child), ...(child.pause?.paused_children ?? [])];
}

/** The number of those entries, also where the pause does not list them all. */
export function countPausedIn(pause: Pause | null): number {
  return pause ? countPausedChildren(pause) + (pause.reason === "children" ? 0 : 1) : 0;
}

export function countPausedChildren({ paused_child_count, paused_children = [] }: Pause): number {
  return paused_child_count ?? paused_children.length;
}

/** The result of the call that made this finished child. */
export function resultOfChild({ id, status, result, error }: Job): ToolResult {
  if (status === "completed") {
    return { content: result?.trim() ? result : `The child job ${id} finished, and gave no answer.`, isError: false };
  }
  const end = error ? `failed (${error.code}): ${error.message}` : "was cancelled.";
  return errorResult(`The child job ${id} ${end} What it did until then stays done.`);
}
