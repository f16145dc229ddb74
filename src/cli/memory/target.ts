import { wrongUsage } from "../exit-codes.ts";

export interface Target {
  memoryName: string;
  /** The path is empty when the target is the memory store itself. */
  path: string;
  /** Holds the arguments that follow the target. */
  rest: string[];
}

/** Reads STORE/PATH, or STORE and PATH, from the front of a command's arguments. At most `maxRest` more may follow. */
export function parseTarget(args: string[], maxRest = 0): Target {
  const [first = "", ...others] = args;
  const [memoryName = "", ...names] = first.split("/");
  if (memoryName === "") throw wrongUsage("Name a store first. `longhaul memory ls` lists them.");
  const path = names.join("/") || (others.shift() ?? "");
  if (others.length > maxRest) throw wrongUsage(`${JSON.stringify(others[maxRest])} is one word too many.`);
  return { memoryName, path: path.replace(/^\/memories(\/|$)/, "").normalize("NFC"), rest: others };
}

export function parseFileTarget(args: string[], maxRest = 0): Target {
  const target = parseTarget(args, maxRest);
  if (target.path === "") throw wrongUsage(`Name a file, such as ${target.memoryName}/notes.md.`);
  return target;
}

/** A version's id is enough, but a path that is given beside it must be that version's path. */
export function checkPath({ id, path }: { id: number; path: string }, named: string): void {
  if (named && named !== path) throw new Error(`Version ${id} is one of ${path}, and not of ${named}.`);
}
