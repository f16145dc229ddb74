// What a parent job is told of its children.

import { errorResult, type ToolResult } from "./content.ts";
import { counted } from "./format.ts";
import type { Job, Pause, PausedChild } from "./job.ts";

export const DELEGATE_TOOL = "delegate";
/** The most ancestors that a job can have. */
export const MOST_DEPTH = 3;
/** A pause's message names this many. `paused_children` has them all. */
const NAMED_CHILDREN = 3;

/** What a `delegate` call asks for. */
export interface Delegation {
  agent: string;
  prompt: string;
}

export type AwaitedChild = Pick<Job, "id" | "agent" | "status" | "pause">;

export function waitingFor(children: number): Pause {
  return { reason: "children", message: `Waiting for ${counted(children, "child job")}.` };
}

export function withChildren(pause: Pause, children: AwaitedChild[]): Pause {
  const { paused_children: _, ...own } = pause;
  if (children.length === 0) return own;
  const paused = children.flatMap(pausedIn);
  if (own.reason !== "children") return { ...own, paused_children: paused };
  const sentences = [
    waitingFor(children.length).message,
    ...paused.slice(0, NAMED_CHILDREN).map(({ id, pause }) => `${id} is paused (${pause.reason}): ${pause.message}`),
    ...(paused.length > NAMED_CHILDREN ? [`${paused.length} are paused in all.`] : []),
  ];
  return { ...own, message: sentences.join(" "), paused_children: paused };
}

function pausedIn({ id, agent, pause }: AwaitedChild): PausedChild[] {
  if (!pause) return [];
  const { paused_children = [], ...own } = pause;
  return own.reason === "children" ? paused_children : [{ id, agent, pause: own }, ...paused_children];
}

/** The result of the call that made this finished child. */
export function resultOfChild({ id, status, result, error }: Job): ToolResult {
  if (status === "completed") {
    return { content: result?.trim() ? result : `The child job ${id} finished, and gave no answer.`, isError: false };
  }
  const end = error ? `failed (${error.code}): ${error.message}` : "was cancelled.";
  return errorResult(`The child job ${id} ${end} What it did until then stays done.`);
}
